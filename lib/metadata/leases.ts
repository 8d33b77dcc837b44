import { collect } from '../base/collections.ts';
import { mapLimited } from '../base/runtime/concurrency.ts';
import type { Runtime } from '../base/runtime/runtime.ts';
import type { RecordStore } from '../storage/ports.ts';
import { LOG_CHECKPOINT, type LogCheckpoint, logRef } from './logs.ts';
import { MetadataStore, named, type Partition, type Ref, type Versioned } from './store.ts';
import { Codec } from './stored/codec.ts';
import { checkpointNeed } from './stored/features.ts';
import * as is from './stored/shapes.ts';

export interface ServerAddress {
  /** New at each start. */
  readonly id: string;
  readonly url: string;
}

/** A server is alive exactly as long as this record exists. */
export interface LeaseRecord extends ServerAddress {
  readonly pid: number;
  readonly nativeMap: boolean;
  /** The version of the calls between servers that it speaks, so that a later release can address it in that one. */
  readonly protocol: number;
  /** The newest stored format that it reads. Unset for the first. */
  readonly newestFormat?: number;
  /** The server trusts the lease for this long after it sent a renewal. */
  readonly durationMs: number;
  readonly renewals: number;
  readonly log: LogCheckpoint;
}

const ADDRESS_FIELDS: is.Fields<ServerAddress> = { id: is.text, url: is.text };
export const SERVER_ADDRESS = is.object<ServerAddress>(ADDRESS_FIELDS);

export const LEASES: Partition<LeaseRecord> = {
  partition: 'leases',
  codec: new Codec(
    is.object<LeaseRecord>({
      ...ADDRESS_FIELDS,
      pid: is.number,
      nativeMap: is.flag,
      protocol: is.number,
      newestFormat: is.optional(is.number),
      durationMs: is.number,
      renewals: is.number,
      log: LOG_CHECKPOINT,
    }),
    ({ log }) => checkpointNeed(log),
  ),
};

export function leaseRef(serverId: string): Ref<LeaseRecord> {
  return named(LEASES, serverId);
}

export async function isAlive(store: MetadataStore, serverId: string): Promise<boolean> {
  return (await store.get(leaseRef(serverId))) !== undefined;
}

/** Names the master. It holds for as long as that server's lease does. */
export const MASTER: Ref<ServerAddress> = named({ partition: 'master', codec: new Codec(SERVER_ADDRESS) }, 'master');

/** The latest servers that were marked dead, newest first. It is only for operators. */
export const DEATHS: Ref<readonly (ServerAddress & { readonly diedMs: number })[]> = named(
  { partition: 'deaths', codec: new Codec(is.list(is.object({ ...ADDRESS_FIELDS, diedMs: is.number }))) },
  'latest',
);
const REMEMBERED_DEATHS = 50;

/** Ends a lease and closes its log, unless it has been renewed since it was read. Returns whether it is gone. */
export function markDead(store: MetadataStore, lease: Versioned<LeaseRecord>): Promise<boolean> {
  const { id, url, log: checkpoint } = lease.value;
  return store.transact(async (tx) => {
    const current = await store.read(lease.ref);
    if (current?.version !== lease.version) return current === undefined;
    tx.assume(lease.ref, current);
    tx.delete(lease.ref);
    const [deaths = []] = await Promise.all([tx.get(DEATHS), tx.get(logRef(id))]);
    const diedMs = store.runtime.clock.wallMs();
    tx.put(logRef(id), { id, state: 'closed', checkpoint, closedMs: diedMs });
    tx.put(DEATHS, [{ id, url, diedMs }, ...deaths].slice(0, REMEMBERED_DEATHS));
    return true;
  });
}

/** Allows for clocks that run at different rates. */
const MARGIN = 1.1;
/** While we cannot read the store, perhaps nobody can renew. So a gap between two readings counts as at most this share of a lease. */
const LONGEST_GAP = 1 / 4;

/** A live server renews after every quarter of a lease. */
const SUSPECT_AFTER = 0.4;
const REMEMBERED_DEPARTURES = 200;

/** Marks a server dead after seeing its lease stand still for longer than it lasts. No wall clock is involved. */
export class LeaseWatch {
  /** The ids of the latest servers whose leases were seen and are now gone, oldest first. */
  departed: readonly string[] = [];
  private readonly seen = new Map<string, { readonly version: string; readonly durationMs: number; stillMs: number }>();
  private readMs = Number.NEGATIVE_INFINITY;

  constructor(private readonly store: MetadataStore) {}

  /** Whether this server's lease, or else any, has stood still for so long that it will probably run out. */
  isSuspect(serverId?: string): boolean {
    const leases = serverId === undefined ? [...this.seen.values()] : [this.seen.get(serverId)];
    return leases.some((lease) => lease !== undefined && lease.stillMs > lease.durationMs * SUSPECT_AFTER);
  }

  /**
   * Reads every lease, or one, and returns those that are still alive. Any reading shows that the store works. So time
   * counts against the leases that are not read too, and it tells when they are next read and found unchanged.
   */
  async poll(onlyServerId?: string): Promise<LeaseRecord[]> {
    const { clock, logger } = this.store.runtime;
    const leases = await this.readLeases(onlyServerId);
    const gapMs = clock.monotonicMs() - this.readMs;
    this.readMs = clock.monotonicMs();
    for (const each of this.seen.values()) each.stillMs += Math.min(gapMs, each.durationMs * LONGEST_GAP);

    const alive = await mapLimited(leases, 1, async (lease) => {
      const { id, url, durationMs } = lease.value;
      const before = this.seen.get(id);
      if (before?.version !== lease.version) this.seen.set(id, { version: lease.version, durationMs, stillMs: 0 });
      else if (before.stillMs > durationMs * MARGIN && (await markDead(this.store, lease))) {
        logger.warn({ server: id, url }, 'A server stopped renewing its lease and is now dead');
        return [];
      }
      return [lease.value];
    });
    const ids = new Set(alive.flat().map(({ id }) => id));
    const gone = [...this.seen.keys()].filter((id) => !ids.has(id) && id === (onlyServerId ?? id));
    for (const id of gone) this.seen.delete(id);
    if (gone.length > 0) this.departed = [...this.departed, ...gone].slice(-REMEMBERED_DEPARTURES);
    return alive.flat();
  }

  private async readLeases(onlyServerId: string | undefined): Promise<Versioned<LeaseRecord>[]> {
    if (onlyServerId === undefined) return collect(this.store.scan(LEASES));
    const lease = await this.store.read(leaseRef(onlyServerId));
    return lease === undefined ? [] : [lease];
  }
}

/** For a caller that knows for certain that some servers no longer run: recovery need not wait for their leases. */
export async function declareDead(
  records: RecordStore,
  runtime: Runtime,
  isGone: (server: LeaseRecord) => boolean,
): Promise<void> {
  const store = new MetadataStore(records, runtime);
  for await (const lease of store.scan(LEASES)) if (isGone(lease.value)) await markDead(store, lease);
}
