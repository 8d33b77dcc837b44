import { messageOf } from '../../../lib/base/errors.ts';
import type { Logger } from '../../../lib/base/runtime/runtime.ts';
import type { JobName, JobQueue } from '../../../lib/storage/ports.ts';

export type StartJob = (name: JobName, input: Readonly<Record<string, string>>) => void;

/** A failure is only logged. An accepted job can be lost too, so whoever starts one watches for its effect. */
export function jobStarter(jobs: JobQueue, logger: Logger): StartJob {
  return (name, input) =>
    void jobs
      .start(name, input)
      .catch((error) => logger.warn({ job: name, error: messageOf(error) }, 'Cannot start a job'));
}
