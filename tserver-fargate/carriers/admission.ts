import { CumuloError } from '../../lib/data/errors.ts';
import { MiB } from '../../lib/data/limits.ts';

const MAX_CALLS = 4096;
const MAX_REQUEST_BYTES = 96 * MiB;
const MAX_UNSENT_BYTES = 128 * MiB;
const MAX_UNSENT_BYTES_PER_CONNECTION = 32 * MiB;
/** Requests and replies up to this size are never refused for their bytes, so that bulk traffic cannot lock others out. */
const SMALL_BYTES = 8192;

/** The bounds on what all connections of a server hold together. Past them, callers are told to try again. */
export class Admission {
  private calls = 0;
  private requestBytes = 0;
  private unsentBytes = 0;

  /** Runs `work`, which holds a request of this size, or refuses to. */
  async admit<T>(bytes: number, work: () => Promise<T>): Promise<T> {
    if (this.calls >= MAX_CALLS || (bytes > SMALL_BYTES && this.requestBytes + bytes > MAX_REQUEST_BYTES)) {
      throw new CumuloError('BUSY', 'The server has too many requests in progress');
    }
    this.calls++;
    this.requestBytes += bytes;
    try {
      return await work();
    } finally {
      this.calls--;
      this.requestBytes -= bytes;
    }
  }

  /**
   * Counts a reply until the returned function is called, or throws if it may not be queued: callers that do not read
   * must not fill the server's memory. `backlogBytes` is what its connection has not sent yet.
   */
  queueReply(bytes: number, backlogBytes: number): () => void {
    if (
      bytes > SMALL_BYTES &&
      (backlogBytes > MAX_UNSENT_BYTES_PER_CONNECTION || this.unsentBytes > MAX_UNSENT_BYTES)
    ) {
      throw new CumuloError('BUSY', 'Too many replies are waiting to be read');
    }
    this.unsentBytes += bytes;
    return () => {
      this.unsentBytes -= bytes;
    };
  }
}
