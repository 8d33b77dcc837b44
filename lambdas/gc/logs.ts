import { chunksOf, collect, groupBy } from '../../lib/base/collections.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import { leaseRef } from '../../lib/metadata/leases.ts';
import { LOG_PREFIX, LOGS, type LogCheckpoint, logClaims, logRef } from '../../lib/metadata/logs.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import { tabletRef } from '../../lib/metadata/tablets.ts';
import type { Storage } from '../../lib/storage/ports.ts';
import { spilledCounter } from '../../lib/wal/record.ts';

/** Frees the logs that no tablet names, and of the others whatever no recovery can need. Returns how many it freed. */
export async function collectLogs(store: MetadataStore, { objects, log: stream }: Storage): Promise<number> {
  const logs = await store.list(LOGS);
  let freed = 0;
  for (const { id, state } of logs) {
    if (state === 'open' || !(await dropOldClaims(store, id))) continue;
    await store.remove(logRef(id));
    freed++;
  }

  // The objects are listed before their log's record is read, and the record precedes every object.
  const names = (await collect(objects.list(LOG_PREFIX))).map(({ name }) => name);
  for (const [id, owned] of groupBy(names, (name) => name.split('/')[1])) {
    const needs = await neededObjects(store, id);
    for (const some of chunksOf(
      owned.filter((name) => !needs(name)),
      1000,
    ))
      await objects.delete(some);
  }

  await trimStream(store, stream);
  return freed;
}

/** Returns whether no tablet names the log. Requires: the log is not open, so that no claim can be added. */
async function dropOldClaims(store: MetadataStore, logId: string): Promise<boolean> {
  const dropped = await mapLimited(await collect(store.scan(logClaims(logId))), 8, async ({ ref, value }) => {
    const tablet = await store.get(tabletRef(value.tableId, value));
    if (tablet?.logs.some(({ id }) => id === logId)) return false;
    await store.remove(ref);
    return true;
  });
  return dropped.every(Boolean);
}

async function neededObjects(store: MetadataStore, logId: string): Promise<(name: string) => boolean> {
  const checkpoint = await checkpointOf(store, logId);
  if (checkpoint !== undefined)
    return (name) => (spilledCounter(name) ?? checkpoint.firstNeeded) >= checkpoint.firstNeeded;
  const log = await store.get(logRef(logId));
  return (name) => log !== undefined && (log.state !== 'sorted' || log.runs.some((run) => run.name === name));
}

/** What a recovery of the log would start from; `undefined` once it is sorted. */
async function checkpointOf(store: MetadataStore, logId: string): Promise<LogCheckpoint | undefined> {
  // In this order, because a server's death moves the checkpoint from its lease to its log.
  const lease = await store.get(leaseRef(logId));
  const log = lease === undefined ? await store.get(logRef(logId)) : undefined;
  return log?.state === 'closed' ? log.checkpoint : lease?.log;
}

async function trimStream(store: MetadataStore, stream: Storage['log']): Promise<void> {
  const unsorted = (await store.list(LOGS)).filter(({ state }) => state !== 'sorted');
  const checkpoints = (await mapLimited(unsorted, 8, ({ id }) => checkpointOf(store, id))).flatMap(
    (each) => each ?? [],
  );
  // A log that opens from now on appends after these positions, provided that there is at least one.
  for (const shard of Object.keys(checkpoints[0]?.positions ?? {})) {
    const needed = checkpoints.flatMap(({ positions }) => positions[shard] ?? []);
    if (needed.length === checkpoints.length) await stream.trim(shard, needed);
  }
}
