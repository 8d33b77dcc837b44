import { getPriority, setPriority } from 'node:os';
import { parentPort, workerData } from 'node:worker_threads';
import { LRUCache } from 'lru-cache';
import { invariant } from '../../../lib/base/errors.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { ignore } from '../../../lib/base/runtime/waiting.ts';
import { compilePattern } from '../../../lib/iterators/builtin/regex.ts';
import type { Pattern } from '../../../lib/iterators/contract.ts';
import { compile } from '../../../lib/iterators/extensions/module.ts';
import type { JavaHost } from '../../../lib/iterators/java/host.ts';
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

const { clock } = systemRuntime();
const patterns = new LRUCache<string, (text: Uint8Array) => boolean, Pattern>({
  max: 4,
  memoMethod: (_key, _stale, { context }) => compilePattern(context),
});
const jobs = new Map<number, AsyncGenerator<FilePiece, void>>();

const bridge: Bridge<WorkerCalls, PoolCalls> = new Bridge<WorkerCalls, PoolCalls>(parentPort, {
  async start(job, task) {
    jobs.set(
      job,
      rewrite(task, {
        readFile: (name, offset, length) => bridge.call('readFile', job, name, offset, length),
        readMemory: (cursor, seek) => bridge.call('readMemory', job, cursor, seek),
        pause: () => clock.yield(),
        java: relayedJavaHost(job),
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
  async match(pattern, text) {
    return patterns.memo(JSON.stringify(pattern), { context: pattern })(text);
  },
  compile,
  async ping() {},
});

function relayedJavaHost(job: number): JavaHost {
  let sessions = 0;
  return {
    open(opening) {
      const session = sessions++;
      let requests = 0;
      return {
        exchange: (request) => bridge.call('askJava', job, session, request, requests++ === 0 ? opening : undefined),
        close: () => void bridge.call('closeJava', job, session).catch(ignore),
      };
    },
  };
}
