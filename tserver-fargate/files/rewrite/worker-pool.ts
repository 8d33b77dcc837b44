import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { CumuloError, messageOf } from '../../../lib/base/errors.ts';
import type { Clock } from '../../../lib/base/runtime/runtime.ts';
import { ignore } from '../../../lib/base/runtime/waiting.ts';
import { Bridge, type PoolCalls, type WorkerCalls } from './bridge.ts';
import type { FilePiece, RewriteHost, Rewriter, RewriteTask } from './task.ts';

/** An idle worker holds tens of MiB, and a new one starts in tens of milliseconds. */
const END_IDLE_WORKER_MS = 10_000;

/** A rewrite makes few objects but many large buffers, which are freed only by a collection. So collect often. */
const RESOURCE_LIMITS = { maxYoungGenerationSizeMb: 3 };

interface Thread {
  readonly worker: Worker;
  readonly bridge: Bridge<PoolCalls, WorkerCalls>;
  jobs: number;
  cancelRetirement?: () => void;
}

/** Runs rewrites on worker threads, which are started when there is work. Several rewrites may share one. */
export class WorkerPool implements Rewriter {
  private readonly threads = new Set<Thread>();
  private readonly hosts = new Map<number, RewriteHost>();
  private nextJob = 0;
  /** If set, new threads use the kernels of this addon. */
  addonPath: string | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly maxThreads: number = Math.min(availableParallelism(), 8),
  ) {}

  async *rewrite(task: RewriteTask, host: RewriteHost): AsyncGenerator<FilePiece, void> {
    const thread = this.leastBusyThread();
    const job = this.nextJob++;
    const { bridge } = thread;
    thread.jobs++;
    thread.cancelRetirement?.();
    this.hosts.set(job, host);
    try {
      await bridge.call('start', job, task);
      // The worker makes the next piece while this one is being stored.
      for (let coming = bridge.call('next', job), piece = await coming; piece !== undefined; piece = await coming) {
        coming = bridge.call('next', job);
        coming.catch(ignore);
        yield piece;
      }
    } finally {
      this.hosts.delete(job);
      await bridge.call('end', job).catch(ignore);
      if (--thread.jobs === 0 && this.threads.has(thread)) {
        thread.cancelRetirement = this.clock.after(END_IDLE_WORKER_MS, () => this.retire(thread, 'it was idle'));
      }
    }
  }

  close(): void {
    for (const thread of this.threads) this.retire(thread, 'the server is stopping');
  }

  private leastBusyThread(): Thread {
    const [least] = [...this.threads].sort((a, b) => a.jobs - b.jobs);
    if (least !== undefined && (least.jobs === 0 || this.threads.size >= this.maxThreads)) return least;

    const worker = new Worker(new URL('./worker-main.js', import.meta.url), {
      resourceLimits: RESOURCE_LIMITS,
      workerData: this.addonPath,
    });
    const bridge = new Bridge<PoolCalls, WorkerCalls>(worker, {
      readFile: async (job, ...request) => this.hostOf(job).readFile(...request),
      readMemory: async (job, ...request) => this.hostOf(job).readMemory(...request),
    });
    const thread = { worker, bridge, jobs: 0 };
    worker.on('error', (error) => this.retire(thread, messageOf(error)));
    worker.on('exit', (status) => this.retire(thread, `it exited with status ${status}`));
    this.threads.add(thread);
    return thread;
  }

  private hostOf(job: number): RewriteHost {
    const host = this.hosts.get(job);
    if (host === undefined) throw new CumuloError('CANCELLED', 'The rewrite has been given up');
    return host;
  }

  private retire(thread: Thread, reason: string): void {
    if (!this.threads.delete(thread)) return;
    thread.cancelRetirement?.();
    thread.bridge.fail(new CumuloError('UNAVAILABLE', `A worker thread ended: ${reason}`));
    void thread.worker.terminate();
  }
}
