import { toHex } from '../bytes.ts';

export interface Clock {
  /** Milliseconds since the epoch. It may jump, and differs between machines: no guarantee may rest on it. */
  wallMs(): number;
  /** Milliseconds since some moment. It never goes back, and runs on while the process is paused. */
  monotonicMs(): number;
  /** Calls back once after the delay. Returns a function that cancels the call. */
  after(delayMs: number, callback: () => void): () => void;
  /** Lets timers and I/O run. */
  yield(): Promise<void>;
}

export interface Random {
  /** Fit for keys and salts, except in a simulation. */
  bytes(length: number): Uint8Array;
  /** In `[0, 1)`. */
  fraction(): number;
}

type LogMethod = (fields: Record<string, unknown>, message: string) => void;

/** Diagnostics for an operator. Never given a secret or a cell's contents. */
export interface Logger {
  readonly info: LogMethod;
  readonly warn: LogMethod;
  readonly error: LogMethod;
}

/** Everything that differs between two runs of the same program. It is passed in, so that a seed can replace it. */
export interface Runtime {
  readonly clock: Clock;
  readonly random: Random;
  readonly logger: Logger;
}

export const SILENT: Logger = { info() {}, warn() {}, error() {} };

/** A name that nobody has used or will use. */
export function uniqueId(random: Random): string {
  return toHex(random.bytes(12));
}
