import { CumuloError } from '../../lib/base/errors.ts';
import { KiB } from '../../lib/base/limits.ts';
import type { Clock } from '../../lib/base/runtime/runtime.ts';

/** One read from a socket. Messages up to this size are not counted, so that bulk traffic cannot lock others out. */
const FREE_BYTES = 64 * KiB;
/** A message that has been on its way for longer makes room for others, when there is none. */
const PATIENCE_MS = 2000;

/** The memory of one message that is partly received or sent. It can be used again after `release`. */
export interface Hold {
  /** Throws BUSY if there is no room. */
  grow(bytes: number): void;
  release(): void;
}

interface Counted {
  bytes: number;
  readonly sinceMs: number;
  readonly hangUp: () => void;
}

/** Bounds the memory of messages in transit, whose pace the other end sets: it may stop at any byte. */
export class Budget {
  /** Oldest first. */
  private readonly counted = new Map<Hold, Counted>();
  private usedBytes = 0;

  constructor(
    private readonly maxBytes: number,
    private readonly clock: Clock,
    private readonly refusal: string,
  ) {}

  /** `hangUp` must end the connection, and so free the memory. */
  hold(hangUp: () => void): Hold {
    let heldBytes = 0;
    const hold: Hold = {
      grow: (bytes) => {
        heldBytes += bytes;
        if (heldBytes > FREE_BYTES) this.count(hold, heldBytes, hangUp);
      },
      release: () => {
        heldBytes = 0;
        this.forget(hold);
      },
    };
    return hold;
  }

  private count(hold: Hold, bytes: number, hangUp: () => void): void {
    const nowMs = this.clock.monotonicMs();
    for (const [other, stalled] of this.counted) {
      if (this.usedBytes < this.maxBytes || nowMs - stalled.sinceMs < PATIENCE_MS) break;
      if (other === hold) continue;
      this.forget(other);
      stalled.hangUp();
    }
    const counted = this.counted.get(hold) ?? { bytes: 0, sinceMs: nowMs, hangUp };
    if (this.usedBytes - counted.bytes >= this.maxBytes) throw new CumuloError('BUSY', this.refusal);
    this.counted.set(hold, counted);
    this.usedBytes += bytes - counted.bytes;
    counted.bytes = bytes;
  }

  private forget(hold: Hold): void {
    this.usedBytes -= this.counted.get(hold)?.bytes ?? 0;
    this.counted.delete(hold);
  }
}
