import { getPriority, setPriority } from 'node:os';
import { parentPort, workerData } from 'node:worker_threads';
import { invariant } from '../../../lib/base/errors.ts';
import { useKernels } from '../../../lib/rfile/kernels.ts';
import { openAddon } from '../../native/addon.ts';
import { Bridge, type PoolCalls, type WorkerCalls } from './bridge.ts';
import { bufferCollector } from './buffer-collector.ts';
import { rewrite } from './rewrite.ts';
import type { FilePiece } from './task.ts';

invariant(parentPort !== null, 'this module runs on a worker thread');

// Calls go before rewrites. Only on Linux does each thread have a priority of its own.
if (process.platform === 'linux') setPriority(Math.min(getPriority() + 10, 19));
if (workerData !== undefined) useKernels(openAddon(workerData));
parentPort.on('message', bufferCollector());

const jobs = new Map<number, AsyncGenerator<FilePiece, void>>();

const bridge: Bridge<WorkerCalls, PoolCalls> = new Bridge<WorkerCalls, PoolCalls>(parentPort, {
  async start(job, task) {
    jobs.set(
      job,
      rewrite(task, {
        readFile: (name, offset, length) => bridge.call('readFile', job, name, offset, length),
        readMemory: (cursor, seek) => bridge.call('readMemory', job, cursor, seek),
      }),
    );
  },
  async next(job) {
    return (await jobs.get(job)?.next())?.value ?? undefined;
  },
  async end(job) {
    const pieces = jobs.get(job);
    jobs.delete(job);
    await pieces?.return();
  },
});
