import { CumuloError, invariant } from '../../lib/base/errors.ts';
import type { LeaseRecord } from '../../lib/metadata/leases.ts';
import { leaseRef } from '../../lib/metadata/leases.ts';
import { type LogCheckpoint, logRef } from '../../lib/metadata/logs.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';

type Holder = Omit<LeaseRecord, 'renewals' | 'log'>;

/** This server's right to serve. Others may take its tablets only after it has run out by the server's own clock. */
export class Lease {
  private goodUntilMs = Number.NEGATIVE_INFINITY;
  private renewals = 0;
  private abandoned = false;

  constructor(
    private readonly store: MetadataStore,
    private readonly holder: Holder,
  ) {}

  get durationMs(): number {
    return this.holder.durationMs;
  }

  get isGood(): boolean {
    return !this.abandoned && this.store.runtime.clock.monotonicMs() < this.goodUntilMs;
  }

  check(): void {
    if (!this.isGood) throw new CumuloError('NOT_SERVING', `The lease of server ${this.holder.url} has lapsed`);
  }

  /** Makes the server and its log known. The lease is good only after the first `renew`. */
  register(log: LogCheckpoint): Promise<void> {
    const { id, durationMs } = this.holder;
    return this.store.transact(
      async (tx) => {
        if ((await tx.get(logRef(id))) !== undefined) return;
        tx.put(leaseRef(id), { ...this.holder, renewals: 0, log });
        tx.put(logRef(id), { id, state: 'open' });
      },
      { forMs: durationMs / 4 },
    );
  }

  /** Returns `false` if the server has been marked dead, which is final. A lease that only lapsed becomes good again. */
  async renew(log: LogCheckpoint): Promise<boolean> {
    const { id, durationMs } = this.holder;
    const sentMs = this.store.runtime.clock.monotonicMs();
    const renewals = await this.store.transact(
      async (tx) => {
        const current = await tx.get(leaseRef(id));
        // Fewer renewals than we have made: the record was deleted, and a stray copy of `register` brought it back.
        if (current === undefined || current.renewals < this.renewals) return undefined;
        // Garbage collection may have acted on the earlier one, and a recovery must find all that it promised.
        invariant(log.firstNeeded >= current.log.firstNeeded, 'a checkpoint never needs more of the log than before');
        invariant(log.acknowledged >= current.log.acknowledged, 'what was acknowledged stays acknowledged');
        tx.put(leaseRef(id), { ...this.holder, renewals: current.renewals + 1, log });
        return current.renewals + 1;
      },
      { forMs: durationMs / 4 },
    );
    this.goodUntilMs = renewals === undefined ? Number.NEGATIVE_INFINITY : sentMs + durationMs;
    this.renewals = renewals ?? this.renewals;
    return renewals !== undefined;
  }

  /** It is never good again, not even through a renewal that is under way. */
  abandon(): void {
    this.abandoned = true;
  }

  /** Ends the lease at once, so that nobody waits for it. `log` is needed only if some tablet was not released. */
  resign(log: LogCheckpoint | undefined): Promise<void> {
    const { id, durationMs } = this.holder;
    const closedMs = this.store.runtime.clock.wallMs();
    this.abandon();
    return this.store.transact(
      async (tx) => {
        const [lease] = await Promise.all([tx.get(leaseRef(id)), tx.get(logRef(id))]);
        if (lease === undefined) return;
        tx.delete(leaseRef(id));
        tx.put(
          logRef(id),
          log ? { id, state: 'closed', checkpoint: log, closedMs } : { id, state: 'sorted', runs: [], lastCounter: 0 },
        );
      },
      { forMs: durationMs },
    );
  }
}
