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

export interface Patience {
  /** For one attempt, from queueing for a socket to the last byte of the reply. */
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
  /** Whether the call may be made again when its outcome is unknown. One that was refused is always made again. */
  readonly repeatable: boolean;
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
  async call<T>(
    { what, repeatable, bytes = 0 }: Call,
    attempt: (options: { abortSignal: AbortSignal }) => Promise<T>,
  ): Promise<T> {
    const timeoutMs = Math.ceil(this.patience.attemptMs + bytes / SLOWEST_BYTES_PER_MS);
    const when = (error: unknown): boolean =>
      !this.closed && (faultOf(error) === 'refused' || (repeatable && faultOf(error) === 'transient'));
    try {
      return await retry(this.runtime, { forMs: this.patience.retryForMs, when }, () => {
        if (this.closed) return Promise.reject(storageClosed());
        const deadline = new AbortController();
        return within(this.runtime.clock, timeoutMs, attempt({ abortSignal: deadline.signal }), () => {
          deadline.abort();
          return new Error(`no answer within ${timeoutMs} ms`);
        });
      });
    } catch (error) {
      throw this.closed ? storageClosed() : awsFailure(what, error);
    }
  }

  /** Calls that are under way fail. */
  close(): void {
    this.closed = true;
    this.clientOptions.requestHandler.destroy();
  }
}
