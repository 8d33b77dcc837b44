import type { JobName } from '../lib/storage/ports.ts';
import { collectGarbage } from './gc/job.ts';
import type { Job } from './job.ts';
import { recoverySort } from './recovery-sort/job.ts';
import { proposeSplit } from './split/job.ts';

export const JOBS: Readonly<Record<JobName, Job>> = {
  gc: collectGarbage,
  split: proposeSplit,
  'recovery-sort': recoverySort,
};
