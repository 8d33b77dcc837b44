import { CumuloError } from '../../lib/base/errors.ts';
import type { Clock } from '../../lib/base/runtime/runtime.ts';
import { Budget } from './budget.ts';

const MAX_CALLS = 4096;
/** Requests up to this size are never refused for their bytes, so that bulk traffic cannot lock others out. */
const SMALL_BYTES = 8192;
/** The same for what a small request grows to, once its parameters are objects. */
const SMALL_PARAMS_BYTES = 8 * SMALL_BYTES;

/** The bounds on what all connections of a server hold together. Past them, callers are told to try again. */
export class Admission {
  /** Requests that have come in part. */
  readonly arriving: Budget;
  /** Replies that their callers have not read. */
  readonly unsent: Budget;
  readonly clients: CallLimit;
  /** Apart from the clients': two servers full of calls to forward must still take each other's. */
  readonly peers: CallLimit;

  /** Each of the four gets `bytes`. A single message that is larger is let through alone. */
  constructor(clock: Clock, bytes: number) {
    this.clients = new CallLimit(bytes);
    this.peers = new CallLimit(bytes);
    this.arriving = new Budget(bytes, clock, 'The server is receiving too many large requests');
    this.unsent = new Budget(bytes, clock, 'Too many replies are waiting to be read');
  }
}

/** Calls in progress. */
export class CallLimit {
  private calls = 0;
  private requestBytes = 0;

  constructor(private readonly maxBytes: number) {}

  /**
   * Runs `work`, which holds a request of this size, or refuses to. Parameters can take far more memory than their
   * request, so `work` reserves their total as it builds them.
   */
  async admit<T>(bytes: number, work: (reserve: (paramsBytes: number) => void) => Promise<T>): Promise<T> {
    if (this.calls >= MAX_CALLS || (bytes > SMALL_BYTES && this.requestBytes >= this.maxBytes)) throw tooMany();
    let heldBytes = bytes;
    let ended = false;
    const reserve = (paramsBytes: number): void => {
      if (ended || paramsBytes <= heldBytes) return;
      if (paramsBytes > SMALL_PARAMS_BYTES && this.requestBytes - heldBytes >= this.maxBytes) throw tooMany();
      this.requestBytes += paramsBytes - heldBytes;
      heldBytes = paramsBytes;
    };
    this.calls++;
    this.requestBytes += bytes;
    try {
      return await work(reserve);
    } finally {
      ended = true;
      this.calls--;
      this.requestBytes -= heldBytes;
    }
  }
}

function tooMany(): CumuloError {
  return new CumuloError('BUSY', 'The server has too many requests in progress');
}
