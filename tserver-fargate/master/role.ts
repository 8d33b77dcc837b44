import { Ticker } from '../../lib/base/runtime/ticker.ts';
import { isAlive, LEASES, type LeaseRecord, LeaseWatch, MASTER } from '../../lib/metadata/leases.ts';
import type { JobQueue } from '../../lib/storage/ports.ts';
import type { MasterDeps } from './deps.ts';
import { Master } from './master.ts';

/** The servers with the lowest ids watch every lease, so that a new master has no waiting of its own to do. */
const STANDBYS = 4;
/** The others watch only the master's, and look this often to see whether they have become standbys. */
const RANK_EVERY_POLLS = 16;
/** The standbys may have died with the master. So when its lease stands still, about this many others a poll read all. */
const READERS_PER_POLL = 16;

/**
 * Every server can be the master. Whoever first replaces the record of a dead master is the new one, for the rest of
 * its life. A master that stalls can do no harm: it only asks owners and makes conditional writes.
 */
export class MasterRole {
  /** Set once this server has won the election. */
  master: Master | undefined;
  private readonly ticker: Ticker;
  private readonly watch: LeaseWatch;
  /** The master's record cannot change while its lease lasts, so it need not be read until that has gone. */
  private liveMasterId: string | undefined;
  private isStandby = false;
  /** Whether all leases have been read since the master's began to stand still. */
  private isPrepared = false;
  private rankedMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly deps: MasterDeps,
    private readonly jobs: JobQueue,
  ) {
    this.watch = new LeaseWatch(deps.store);
    this.ticker = new Ticker(deps.runtime, deps.signal, 'Coordination', deps.pollMs, () => this.tick());
  }

  start(): void {
    this.ticker.start();
  }

  /** There is something for the master to do, or no master. */
  wake(): void {
    this.ticker.wake();
  }

  private async tick(): Promise<void> {
    if (this.master === undefined && (await this.standBy())) {
      this.deps.runtime.logger.info({ server: this.deps.self.id }, 'This server is now the master');
      this.master = new Master(this.deps, this.jobs, () => this.wake());
    }
    if (this.master === undefined || !this.deps.lease.isGood) return;
    const { watch } = this;
    await this.master.review({ alive: await watch.poll(), departed: watch.departed, expectsDeath: watch.isSuspect() });
  }

  /** Returns whether this server has become the master. */
  private async standBy(): Promise<boolean> {
    const { store, self, lease } = this.deps;
    const masterId = this.liveMasterId ?? (await store.get(MASTER))?.id;
    if (masterId === self.id) return true;
    const alive = await this.watchLeases(masterId);
    this.liveMasterId = alive.find(({ id }) => id === masterId)?.id;
    if (this.liveMasterId !== undefined || !lease.isGood) return false;
    return store.transact(async (tx) => {
      const current = await tx.get(MASTER);
      if (current !== undefined && (await isAlive(store, current.id))) return current.id === self.id;
      tx.put(MASTER, self);
      return true;
    });
  }

  private async watchLeases(masterId: string | undefined): Promise<LeaseRecord[]> {
    const { runtime, self, pollMs, store, peers } = this.deps;
    const nowMs = runtime.clock.monotonicMs();
    if (nowMs - this.rankedMs >= RANK_EVERY_POLLS * pollMs) {
      this.isStandby = (await store.list(LEASES, undefined, STANDBYS)).some(({ id }) => id === self.id);
      this.rankedMs = nowMs;
    }
    if (this.isStandby) return this.watch.poll();
    if (masterId === undefined) return [];
    const isSuspect = this.watch.isSuspect(masterId);
    const prepares = isSuspect && !this.isPrepared && runtime.random.fraction() < READERS_PER_POLL / peers.count;
    this.isPrepared = prepares || (isSuspect && this.isPrepared);
    return this.watch.poll(prepares ? undefined : masterId);
  }
}
