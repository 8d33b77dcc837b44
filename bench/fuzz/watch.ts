import { readFileSync, writeFileSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { ignore } from '../../lib/base/runtime/waiting.ts';

export interface Strain {
  /** The most CPU time that the serving thread spent while one probe waited. */
  readonly heldMs: number;
  readonly startMiB: number;
  readonly peakMiB: number;
}

/** Watches a server's thread and memory from outside. */
export class ServerWatch {
  private readonly longestMs = new Int32Array(new SharedArrayBuffer(4));
  private readonly prober: Worker;

  constructor(
    url: string,
    private readonly pid: number,
  ) {
    const workerData = { port: Number(new URL(url).port), pid, longestMs: this.longestMs };
    // It fails when the server dies, which `during` finds out too.
    this.prober = new Worker(new URL('./prober-main.js', import.meta.url), { workerData }).on('error', ignore);
  }

  /** Throws if the server's process has ended. */
  async during(work: () => Promise<unknown>): Promise<Strain> {
    // This resets the kernel's high-water mark.
    writeFileSync(`/proc/${this.pid}/clear_refs`, '5');
    Atomics.store(this.longestMs, 0, 0);
    const startMiB = this.peakMiB();
    await work();
    return { heldMs: Atomics.load(this.longestMs, 0), startMiB, peakMiB: this.peakMiB() };
  }

  async close(): Promise<void> {
    await this.prober.terminate();
  }

  private peakMiB(): number {
    const kib = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${this.pid}/status`, 'latin1'))?.[1];
    if (kib === undefined) throw new Error('The server has ended');
    return Number(kib) / 1024;
  }
}
