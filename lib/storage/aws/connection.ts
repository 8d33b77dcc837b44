import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { NodeHttpHandler } from '@smithy/node-http-handler';
import { MiB } from '../../base/limits.ts';
import type { Runtime } from '../../base/runtime/runtime.ts';
import { retry, within } from '../../base/runtime/waiting.ts';
import { storageClosed } from '../failures.ts';
import { awsFailure, faultOf } from './faults.ts';
import type { AwsSettings } from './settings.ts';

const MAX_SOCKETS = 256;
/** A transfer that is slower than this counts as stalled. */
const SLOWEST_BYTES_PER_MS = MiB / 1000;

/**
 * Nearly every call is answered in a tenth of this, so one that is not has probably been lost, and is better sent again.
 * Where calls really are that slow, as with an emulator, the time grows.
 */
const LEAST_ATTEMPT_MS = 1000;
const TIMES_THE_SLOWEST = 4;
const FADES_TO = 0.9;

export interface Patience {
  /** The most for one attempt, from queueing for a socket to the last byte of the reply. */
  readonly attemptMs: number;
  /** No attempt starts later than this after the first. */
  readonly retryForMs: number;
}

/** Longer than the 5 s for which one full page blocks the reads of a shard. */
const USUAL_PATIENCE: Patience = { attemptMs: 10_000, retryForMs: 15_000 };
/** A renewal that hangs must be given up in time for the next one to keep the lease. */
export const LEASE_PATIENCE: Patience = { attemptMs: 2000, retryForMs: 1000 };

export interface Call {
  /** Completes "Cannot …". */
  readonly what: string;
  /** Whether the call may be made again when its outcome is unknown. */
  readonly repeatable: boolean;
  /** It is not made again even if it was refused. */
  readonly once?: boolean;
  /** It may take seconds even when all is well. */
  readonly slow?: boolean;
  /** How much it may move, which earns it more time. */
  readonly bytes?: number;
}

export type ClientOptions = Pick<AwsSettings, 'region' | 'endpoint' | 'credentials'> & {
  readonly maxAttempts: number;
  readonly requestHandler: NodeHttpHandler;
};

/** One client's sockets, time-outs and retries. Each of them replaces a default of the SDK that would hurt. */
export class Connection {
  readonly clientOptions: ClientOptions;
  private closed = false;
  private attemptMs = LEAST_ATTEMPT_MS;

  constructor(
    { region, endpoint, credentials }: Pick<AwsSettings, 'region' | 'endpoint' | 'credentials'>,
    readonly runtime: Runtime,
    private readonly patience: Patience = USUAL_PATIENCE,
  ) {
    const pool = { keepAlive: true, maxSockets: MAX_SOCKETS };
    this.clientOptions = {
      region,
      endpoint,
      credentials: credentials && { ...credentials },
      // After a lost reply the SDK would send a write again, and report that it lost to itself.
      maxAttempts: 1,
      // An instance, because the Kinesis client otherwise opens an HTTP/2 connection for every call.
      requestHandler: new NodeHttpHandler({
        httpAgent: new HttpAgent(pool),
        httpsAgent: new HttpsAgent(pool),
        connectionTimeout: patience.attemptMs,
        socketTimeout: patience.attemptMs,
      }),
    };
  }

  /** `attempt` sends the request and reads the whole reply. The error's cause is the SDK's, for `awsSaid`. */
  async call<T>(call: Call, attempt: (options: { abortSignal: AbortSignal }) => Promise<T>): Promise<T> {
    const { what, repeatable, once } = call;
    const when = (error: unknown): boolean =>
      !this.closed && !once && (faultOf(error) === 'refused' || (repeatable && faultOf(error) === 'transient'));
    try {
      return await retry(this.runtime, { forMs: this.patience.retryForMs, when }, () => this.inTime(call, attempt));
    } catch (error) {
      throw this.closed ? storageClosed() : awsFailure(what, error);
    }
  }

  private async inTime<T>(
    { bytes = 0, slow }: Call,
    attempt: (options: { abortSignal: AbortSignal }) => Promise<T>,
  ): Promise<T> {
    if (this.closed) throw storageClosed();
    const { clock } = this.runtime;
    const transferMs = bytes / SLOWEST_BYTES_PER_MS;
    const timeoutMs = Math.ceil((slow ? this.patience.attemptMs : this.attemptMs) + transferMs);
    const deadline = new AbortController();
    const startMs = clock.monotonicMs();
    try {
      return await within(clock, timeoutMs, attempt({ abortSignal: deadline.signal }), () => {
        deadline.abort();
        return new Error(`no answer within ${timeoutMs} ms`);
      });
    } finally {
      const deservedMs = slow ? 0 : TIMES_THE_SLOWEST * (clock.monotonicMs() - startMs - transferMs);
      this.attemptMs = Math.min(
        Math.max(LEAST_ATTEMPT_MS, this.attemptMs * FADES_TO, deservedMs),
        this.patience.attemptMs,
      );
    }
  }

  /** Calls that are under way fail. */
  close(): void {
    this.closed = true;
    this.clientOptions.requestHandler.destroy();
  }
}
