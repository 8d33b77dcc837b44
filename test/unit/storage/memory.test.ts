import { describe, expect, test, vi } from 'vitest';
import { toBytes } from '../../../lib/base/bytes.ts';
import { SILENT } from '../../../lib/base/runtime/runtime.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { inProcessJobs } from '../../../lib/storage/in-process-jobs.ts';
import { createMemoryStorage } from '../../../lib/storage/memory/index.ts';
import { jobContract, reshardingContract, storageContract, textsToMarker } from '../../support/port-contract.ts';

describe('memory storage', () => {
  const storage = createMemoryStorage(systemRuntime());
  storageContract(() => storage);

  reshardingContract(async () => {
    const { log } = createMemoryStorage(systemRuntime(), { shards: 1 });
    return { log, split: log.split, merge: log.merge };
  });

  test('trimmed and expired records vanish without an error', async () => {
    const { log } = createMemoryStorage(systemRuntime());
    const [{ id }] = await log.shards();
    const first = await log.append(id, toBytes('first'));
    await log.trim(id, [(await log.append(id, toBytes('second'))).position]);
    expect(await textsToMarker(log, id, first.position)).toEqual(['second']);
    log.expire();
    expect(await textsToMarker(log, id, first.position)).toEqual([]);
  });
});

describe('jobs in this process', () => {
  const runs: { name: string; input: unknown }[] = [];
  const jobs = inProcessJobs(async (name, input) => {
    runs.push({ name, input });
    if (input.fail) throw new Error('Asked to fail');
  }, SILENT);
  jobContract(() => ({ jobs, runs: async () => runs }));

  test('a start does not wait for the job, and a failure is logged', async () => {
    const error = vi.fn();
    const run = (name: string) => (name === 'gc' ? new Promise<void>(() => {}) : Promise.reject(new Error('No index')));
    const queue = inProcessJobs(run, { ...SILENT, error });
    await queue.start('gc', {});
    await queue.start('split', {});
    await expect.poll(() => error.mock.calls).toEqual([[{ job: 'split', error: 'No index' }, 'A job failed']]);
  });
});
