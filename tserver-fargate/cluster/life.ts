import type { Runtime } from '../../lib/base/runtime/runtime.ts';
import type { ServerAddress } from '../../lib/metadata/leases.ts';

/** Who this server is, and for how long. It is all that a part knows of the server as a whole. */
export interface ServerLife {
  readonly self: ServerAddress;
  readonly runtime: Runtime;
  /** Aborts when the server ends. */
  readonly signal: AbortSignal;
  /** The pace of everything that is polled: a fraction of the lease. */
  readonly pollMs: number;
}

/** Ids that an operator can type, for a scan, a compaction or a failed call. Each begins as the server's own does. */
export class ShortIds {
  private issued = 0;

  constructor(private readonly self: ServerAddress) {}

  next(): string {
    return `${this.self.id.slice(0, 8)}-${++this.issued}`;
  }
}
