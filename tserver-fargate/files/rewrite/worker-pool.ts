// Rewrites whose iterators are all quick and built in share a few threads. Anything else could hold its thread for minutes,
// or end it: uploaded code, or a costly pattern. Such work gets a thread to itself, which can be ended at any moment
// without harm to other work. That thread is used again only for the same code, since uploaded code may have left timers.

import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { CumuloError, messageOf } from '../../../lib/base/errors.ts';
import { Limiter } from '../../../lib/base/runtime/concurrency.ts';
import type { Clock } from '../../../lib/base/runtime/runtime.ts';
import { abortError, checkAborted, ignore } from '../../../lib/base/runtime/waiting.ts';
import type { Pattern } from '../../../lib/iterators/contract.ts';
import { type JavaSession, sessionClosed } from '../../../lib/iterators/java/host.ts';
import { isBuiltInIterator } from '../../../lib/iterators/registry.ts';
import { mayBeSlow } from '../../../lib/iterators/stack.ts';
import { Bridge, type PoolCalls, type WorkerCalls } from './bridge.ts';
import type { FilePiece, Offloader, RewriteHost, Rewriter, RewriteTask } from './task.ts';

/** An idle worker holds tens of MiB, and a new one starts in tens of milliseconds. */
const END_IDLE_WORKER_MS = 10_000;
const MAX_IDLE_RESERVED = 2;
const PING_EVERY_MS = 500;
/** On top of the time limit of uploaded code, for the thread's start and for its low priority. */
const SILENCE_SLACK_MS = 3000;

/** A rewrite makes few objects but many large buffers, which are freed only by a collection. So collect often. */
const RESOURCE_LIMITS = { maxYoungGenerationSizeMb: 3 };

interface Job {
  readonly host: RewriteHost;
  readonly sessions: Map<number, JavaSession>;
}

interface Thread {
  readonly worker: Worker;
  readonly bridge: Bridge<PoolCalls, WorkerCalls>;
  /** The code that it runs, one job at a time. Unset for a shared thread. */
  readonly reservedFor: string | undefined;
  jobs: number;
  cancelRetirement?: () => void;
}

/** Runs work on worker threads, which are started when there is some. */
export class WorkerPool implements Rewriter, Offloader {
  private readonly threads = new Set<Thread>();
  private readonly jobs = new Map<number, Job>();
  private readonly compilations = new Limiter(1);
  private nextJob = 0;
  /** If set, new threads use the kernels of this addon. */
  addonPath: string | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly maxSharedThreads: number = Math.min(availableParallelism(), 8),
  ) {}

  async *rewrite(task: RewriteTask, host: RewriteHost, signal: AbortSignal): AsyncGenerator<FilePiece, void> {
    const { iterators, modules } = task;
    const { thread, release } = this.take(
      mayBeSlow(iterators) ? JSON.stringify([iterators, modules]) : undefined,
      signal,
    );
    const job = this.nextJob++;
    const { bridge } = thread;
    const hasUploadedCode = iterators.some(({ type }) => !isBuiltInIterator(type));
    const unwatch = hasUploadedCode ? this.watch(thread, task.timeLimitMs + SILENCE_SLACK_MS) : ignore;
    this.jobs.set(job, { host, sessions: new Map() });
    try {
      await bridge.call('start', job, task);
      // The worker makes the next piece while this one is being stored.
      for (let coming = bridge.call('next', job), piece = await coming; piece !== undefined; piece = await coming) {
        coming = bridge.call('next', job);
        coming.catch(ignore);
        yield piece;
      }
    } finally {
      this.jobs.delete(job);
      await bridge.call('end', job).catch(ignore);
      unwatch();
      release();
    }
  }

  async match(pattern: Pattern, text: Uint8Array, signal: AbortSignal): Promise<boolean> {
    const { thread, release } = this.take('matching', signal);
    // A message would carry the whole buffer that the text lies in.
    return thread.bridge.call('match', pattern, text.slice()).finally(release);
  }

  compile(source: string, signal: AbortSignal): Promise<string> {
    return this.compilations.run(async () => {
      const { thread } = this.take('compiling', signal);
      // Its heap may have grown large.
      return thread.bridge.call('compile', source).finally(() => this.retire(thread, ended('its work is done')));
    });
  }

  close(): void {
    for (const thread of this.threads) this.retire(thread, ended('the server is stopping'));
  }

  /** A reserved thread ends as soon as the signal aborts. */
  private take(reservedFor: string | undefined, signal: AbortSignal): { thread: Thread; release(): void } {
    checkAborted(signal);
    const fitting = [...this.threads]
      .filter((each) => each.reservedFor === reservedFor)
      .sort((a, b) => a.jobs - b.jobs);
    const mustShare = reservedFor === undefined && fitting.length >= this.maxSharedThreads;
    const thread = fitting[0]?.jobs === 0 || mustShare ? fitting[0] : this.start(reservedFor);
    const abort = (): void => this.retire(thread, abortError(signal));
    if (reservedFor !== undefined) signal.addEventListener('abort', abort);
    thread.jobs++;
    thread.cancelRetirement?.();
    const release = (): void => {
      signal.removeEventListener('abort', abort);
      if (--thread.jobs === 0 && this.threads.has(thread)) this.rest(thread);
    };
    return { thread, release };
  }

  private rest(thread: Thread): void {
    thread.cancelRetirement = this.clock.after(END_IDLE_WORKER_MS, () => this.retire(thread, ended('it was idle')));
    const idle = [...this.threads].filter(({ jobs, reservedFor }) => jobs === 0 && reservedFor !== undefined);
    if (idle.length > MAX_IDLE_RESERVED) this.retire(idle[0], ended('it was idle'));
  }

  private start(reservedFor: string | undefined): Thread {
    const worker = new Worker(new URL('./worker-main.js', import.meta.url), {
      resourceLimits: RESOURCE_LIMITS,
      workerData: this.addonPath,
    });
    const bridge = new Bridge<PoolCalls, WorkerCalls>(worker, {
      readFile: async (job, ...request) => this.jobOf(job).host.readFile(...request),
      readMemory: async (job, ...request) => this.jobOf(job).host.readMemory(...request),
      askJava: async (job, number, request, opening) => {
        const { host, sessions } = this.jobOf(job);
        const session = opening === undefined ? sessions.get(number) : host.java.open(opening);
        if (session === undefined) throw sessionClosed();
        sessions.set(number, session);
        return session.exchange(request);
      },
      closeJava: async (job, number) => {
        const { sessions } = this.jobOf(job);
        sessions.get(number)?.close();
        sessions.delete(number);
      },
    });
    const thread = { worker, bridge, reservedFor, jobs: 0 };
    const failure = reservedFor === undefined ? ended : endedByIterator;
    worker.on('error', (error) => this.retire(thread, failure(messageOf(error))));
    worker.on('exit', (status) => this.retire(thread, failure(`it exited with status ${status}`)));
    this.threads.add(thread);
    return thread;
  }

  /** Ends a thread that stops answering, until the returned function is called. It counts ticks, because the process may have been paused. */
  private watch(thread: Thread, limitMs: number): () => void {
    let silentMs = 0;
    const heard = (): void => {
      silentMs = 0;
    };
    const tick = (): void => {
      if (silentMs >= limitMs) this.retire(thread, endedByIterator(`it was stuck for ${limitMs / 1000} s`));
      if (silentMs === 0) thread.bridge.call('ping').then(heard, ignore);
      silentMs += PING_EVERY_MS;
      cancel = this.clock.after(PING_EVERY_MS, tick);
    };
    let cancel = this.clock.after(PING_EVERY_MS, tick);
    return () => cancel();
  }

  private jobOf(number: number): Job {
    const job = this.jobs.get(number);
    if (job === undefined) throw new CumuloError('CANCELLED', 'The rewrite has been given up');
    return job;
  }

  private retire(thread: Thread, error: CumuloError): void {
    if (!this.threads.delete(thread)) return;
    thread.cancelRetirement?.();
    thread.bridge.fail(error);
    void thread.worker.terminate();
  }
}

function ended(reason: string): CumuloError {
  return new CumuloError('UNAVAILABLE', `A worker thread ended: ${reason}`);
}

function endedByIterator(reason: string): CumuloError {
  return new CumuloError('ITERATOR_FAILED', `The thread that ran the iterators ended: ${reason}`);
}
