import { createHash } from 'node:crypto';
import type { Logger, Runtime } from '../../lib/base/runtime/runtime.ts';
import { SeededRandom } from '../support/random.ts';

interface Event {
  readonly atMs: number;
  readonly order: number;
  run: (() => void) | undefined;
}

const EPOCH_MS = 1_800_000_000_000;

/** Virtual time, and the one source of chance. Nothing happens except in its events, so a seed decides everything. */
export class World {
  nowMs = 0;
  readonly random: SeededRandom;
  /** While it is set, ports, the network and jobs misbehave. */
  faulty = false;
  private readonly heap: Event[] = [];
  private scheduled = 0;
  private readonly history = createHash('sha256');
  private failure: unknown;

  constructor(
    seed: number,
    private readonly trace?: (line: string) => void,
  ) {
    this.random = new SeededRandom(seed);
  }

  after(delayMs: number, run: () => void) {
    const event: Event = { atMs: this.nowMs + Math.max(0, delayMs), order: this.scheduled++, run };
    let slot = this.heap.push(event) - 1;
    for (let parent = (slot - 1) >> 1; slot > 0 && isBefore(event, this.heap[parent]); parent = (slot - 1) >> 1) {
      this.heap[slot] = this.heap[parent];
      slot = parent;
    }
    this.heap[slot] = event;
    return () => {
      event.run = undefined;
    };
  }

  sleep(delayMs: number) {
    return new Promise<void>((resolve) => this.after(delayMs, resolve));
  }

  between(least: number, most: number) {
    return least + this.random.fraction() * (most - least);
  }

  /** Whether a fault with this probability strikes now. */
  strikes(probability: number) {
    return this.faulty && this.random.chance(probability);
  }

  /** Adds to the digest, and to the trace if one is wanted. */
  note(text: string) {
    const line = `${this.nowMs.toFixed(1)} ${text}`;
    this.history.update(line);
    this.trace?.(line);
  }

  fail(error: unknown) {
    this.failure ??= error;
  }

  get digest() {
    return this.history.copy().update(String(this.scheduled)).digest('hex').slice(0, 16);
  }

  /** Runs events until `main` ends. It fails if that takes more than `limitMs` of virtual time. */
  run<T>(main: () => Promise<T>, limitMs = 3_600_000) {
    const deadlineMs = this.nowMs + limitMs;
    return new Promise<T>((resolve, reject) => {
      let ended = false;
      main()
        .then(resolve, reject)
        .then(() => {
          ended = true;
        });
      // Each event gets a macrotask of its own, so that all the promises that it settles run before the next.
      const step = () => {
        if (ended) return;
        const event = this.takeNext();
        if (event === undefined || event.atMs > deadlineMs)
          this.fail(new Error(`Still not finished at ${this.nowMs} ms`));
        if (this.failure !== undefined) {
          ended = true;
          reject(this.failure);
          return;
        }
        this.nowMs = event.atMs;
        event.run();
        setImmediate(step);
      };
      // Many steps for each turn of the real event loop, which is slow.
      for (let i = 0; i < 64; i++) setImmediate(step);
    });
  }

  private takeNext() {
    const { heap } = this;
    while (heap.length > 0) {
      const first = heap[0];
      const last = heap.pop();
      if (heap.length > 0) {
        let slot = 0;
        for (let child = 1; child < heap.length; child = slot * 2 + 1) {
          if (child + 1 < heap.length && isBefore(heap[child + 1], heap[child])) child++;
          if (!isBefore(heap[child], last)) break;
          heap[slot] = heap[child];
          slot = child;
        }
        heap[slot] = last;
      }
      if (first.run !== undefined) return first;
    }
    return undefined;
  }
}

function isBefore(a: Event, b: Event) {
  return a.atMs < b.atMs || (a.atMs === b.atMs && a.order < b.order);
}

/** A server, a client or a job. Whatever wakes it goes through `after`, so it can be paused or killed at any await. */
export class Process {
  readonly runtime: Runtime;
  dead = false;
  wallSkewMs = 0;
  /** By port, `lease` or `network`: until when it cannot be reached from here. */
  readonly cutUntilMs: Record<string, number> = {};
  /** Called just before each reply from a port is delivered. It returns whether it has paused or killed the process. */
  interrupt = () => false;
  private pausedUntilMs = 0;

  constructor(
    readonly world: World,
    readonly name: string,
    /** How fast its clocks run. */
    rate = 1,
  ) {
    const originMs = world.between(0, 1e6);
    const log = (level: string) => (fields: Record<string, unknown>, message: string) => {
      if (this.dead || 'audit' in fields) return;
      world.note(`${name} ${level} ${message} ${JSON.stringify(fields)}`);
      if (/Broken invariant|TypeError|Cannot read prop|is not a function/.test(String(fields.error)))
        world.fail(new Error(`${name}: ${message}: ${fields.error}`));
    };
    const logger: Logger = { info: log('info'), warn: log('warn'), error: log('error') };
    this.runtime = {
      logger,
      random: world.random,
      clock: {
        wallMs: () => Math.floor(EPOCH_MS + world.nowMs + this.wallSkewMs),
        monotonicMs: () => originMs + world.nowMs * rate,
        after: (delayMs, callback) => this.after(delayMs / rate, callback),
        yield: () => new Promise((resolve) => this.after(0.01, resolve)),
      },
    };
  }

  after(delayMs: number, callback: () => void) {
    const wake = () => {
      if (this.dead) return;
      if (this.world.nowMs >= this.pausedUntilMs) callback();
      // What piled up during a pause runs in any order.
      else cancel = this.world.after(this.pausedUntilMs - this.world.nowMs + this.world.between(0.001, 1), wake);
    };
    let cancel = this.world.after(delayMs, wake);
    return () => cancel();
  }

  pause(forMs: number) {
    this.pausedUntilMs = this.world.nowMs + forMs;
  }

  cut(from: string, forMs: number) {
    this.cutUntilMs[from] = this.world.nowMs + forMs;
  }

  isCut(from: string) {
    return this.world.nowMs < (this.cutUntilMs[from] ?? 0);
  }
}
