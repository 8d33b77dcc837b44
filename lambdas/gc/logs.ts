import { inChunks, takeWhile } from '../../lib/base/collections.ts';
import { invariant } from '../../lib/base/errors.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import { LOG_SWEEPS, type LogSweep } from '../../lib/metadata/garbage.ts';
import { leaseRef } from '../../lib/metadata/leases.ts';
import {
  LOGS,
  type LogCheckpoint,
  type LogState,
  logClaims,
  logPrefix,
  logRef,
  NUMBERED_OBJECTS,
  SORTER_OBJECTS,
} from '../../lib/metadata/logs.ts';
import { type MetadataStore, named } from '../../lib/metadata/store.ts';
import { tabletRef } from '../../lib/metadata/tablets.ts';
import type { ObjectInfo, ObjectStore, Storage } from '../../lib/storage/ports.ts';
import { counterOf, listNumbered } from '../../lib/wal/record.ts';

/** An upload that its server gave up may still land, but not this long after. */
const UPLOADS_LAND_WITHIN_MS = 10 * 60_000;
/** A server that was only paused stores a few more objects before it learns of its death. */
const WATCH_FREED_LOG_MS = 60 * 60_000;
const CLAIMS_TOGETHER = 50;
const DELETE_TOGETHER = 1000;

/** Frees the logs that no tablet names, and of the others whatever no recovery can need. Returns how many it freed. */
export async function collectLogs(store: MetadataStore, { objects, log: stream }: Storage): Promise<number> {
  const before = await store.list(LOGS);
  const freed = await mapLimited(before, 4, async (log) => log.state !== 'open' && free(store, log));

  // In this order: a sweep is stored only for a log that exists, so if the log is then missing, it has been freed.
  const sweeps = new Map((await store.list(LOG_SWEEPS)).map((sweep) => [sweep.id, sweep]));
  const logs = new Map((await store.list(LOGS)).map((log) => [log.id, log]));
  await trimStream(store, stream, [...logs.values()]);
  await mapLimited([...new Set([...logs.keys(), ...sweeps.keys()])], 4, (id) =>
    sweepLog(store, objects, sweeps.get(id) ?? { id, from: 1 }, logs.get(id)),
  );
  return freed.filter(Boolean).length;
}

/** Drops the claims that no longer hold, and the log if that is all of them. Returns whether the log is gone. */
async function free(store: MetadataStore, { id, state }: LogState): Promise<boolean> {
  invariant(state !== 'open', 'no claim can be added to a log whose claims are being dropped');
  for await (const claims of inChunks(store.scan(logClaims(id)), CLAIMS_TOGETHER)) {
    const tablets = await mapLimited(claims, 8, ({ value }) => store.get(tabletRef(value.tableId, value)));
    const ended = claims.filter((_, i) => !tablets[i]?.logs.some((log) => log.id === id));
    await store.remove(...ended.map(({ ref }) => ref));
    if (ended.length < claims.length) return false;
  }
  await store.transact(async (tx) => {
    const [log, sweep] = await Promise.all([tx.get(logRef(id)), tx.get(named(LOG_SWEEPS, id))]);
    if (log === undefined) return;
    tx.delete(logRef(id));
    tx.put(named(LOG_SWEEPS, id), sweep ?? { id, from: 1 });
  });
  return true;
}

/** Deletes the objects of one log that it needs no more. They are listed from about where the last run stopped. */
async function sweepLog(
  store: MetadataStore,
  objects: ObjectStore,
  sweep: LogSweep,
  log: LogState | undefined,
): Promise<void> {
  const { id, from, next } = sweep;
  const nowMs = store.runtime.clock.wallMs();
  const isFinished = log === undefined || log.state === 'sorted';
  const firstNeeded = isFinished ? Number.POSITIVE_INFINITY : ((await checkpointOf(store, id))?.firstNeeded ?? from);
  if (firstNeeded <= from) return;

  let reached = isFinished ? from : firstNeeded;
  for (const kind of NUMBERED_OBJECTS) {
    const needless = takeWhile(listNumbered(objects, id, kind, from), ({ name }) => counterOf(name) < firstNeeded);
    const last = await deleteAll(objects, needless);
    if (last !== undefined) reached = Math.max(reached, counterOf(last) + 1);
  }
  if (isFinished) {
    const kept = new Set(log?.state === 'sorted' ? log.runs.map(({ name }) => name) : []);
    for (const kind of SORTER_OBJECTS) await deleteAll(objects, objects.list(`${logPrefix(id)}${kind}-`), kept);
  }

  const ref = named(LOG_SWEEPS, id);
  const freedMs = log === undefined ? (sweep.freedMs ?? nowMs) : undefined;
  if (freedMs !== undefined && nowMs - freedMs >= WATCH_FREED_LOG_MS) return store.remove(ref);
  const mayMove = next === undefined || nowMs - next.sinceMs >= UPLOADS_LAND_WITHIN_MS;
  if (!mayMove && freedMs === sweep.freedMs) return;
  await store.transact(async (tx) => {
    await tx.get(ref);
    const moved = { from: next?.from ?? from, next: { from: Math.max(reached, next?.from ?? 0), sinceMs: nowMs } };
    tx.put(ref, { ...sweep, freedMs, ...(mayMove && moved) });
  });
}

/** Returns the last name. */
async function deleteAll(
  objects: ObjectStore,
  listed: AsyncIterable<ObjectInfo>,
  except: ReadonlySet<string> = new Set(),
): Promise<string | undefined> {
  let last: string | undefined;
  for await (const some of inChunks(listed, DELETE_TOGETHER)) {
    await objects.delete(some.map(({ name }) => name).filter((name) => !except.has(name)));
    last = some[some.length - 1].name;
  }
  return last;
}

/** What a recovery of the log would start from; `undefined` once it is sorted. */
async function checkpointOf(store: MetadataStore, logId: string): Promise<LogCheckpoint | undefined> {
  // In this order, because a server's death moves the checkpoint from its lease to its log.
  const lease = await store.get(leaseRef(logId));
  const log = lease === undefined ? await store.get(logRef(logId)) : undefined;
  return log?.state === 'closed' ? log.checkpoint : lease?.log;
}

async function trimStream(store: MetadataStore, stream: Storage['log'], logs: readonly LogState[]): Promise<void> {
  const unsorted = logs.filter(({ state }) => state !== 'sorted');
  const checkpoints = (await mapLimited(unsorted, 8, ({ id }) => checkpointOf(store, id))).flatMap(
    (each) => each ?? [],
  );
  // A log that opens from now on appends after these positions, provided that there is at least one.
  for (const shard of Object.keys(checkpoints[0]?.positions ?? {})) {
    const needed = checkpoints.flatMap(({ positions }) => positions[shard] ?? []);
    if (needed.length === checkpoints.length) await stream.trim(shard, needed);
  }
}
