// Recovery's first half: from a dead server's closed log to runs that each tablet can read its own share of.
//
// Most of the log is already in the copies that its server made. Its *tail*, the last few seconds, is only in the stream,
// which all readers share at 2 MiB/s a shard. So the work has two steps:
//
//   1. One job reads the stream once, for all logs that are closed, and copies out their tails (`tails.ts`).
//   2. Each log is then sorted from objects alone (`sorter.ts`), so any number of jobs can do that side by side.
//
// A job is given one log. It takes the first step if nobody has, and then the second for its own log.

import { setMaxListeners } from 'node:events';
import { hasCode } from '../../lib/base/errors.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import { sleep } from '../../lib/base/runtime/waiting.ts';
import { INSTANCE } from '../../lib/metadata/catalog/records.ts';
import { LeaseWatch } from '../../lib/metadata/leases.ts';
import { type ClosedLog, LOGS, logRef, SORTER_BEAT_MS, SORTER_SILENCE_MS } from '../../lib/metadata/logs.ts';
import { MetadataStore } from '../../lib/metadata/store.ts';
import type { JobContext, JobInput } from '../job.ts';
import { SorterClaim } from './claim.ts';
import { LogSorter } from './sorter.ts';
import { copyTails } from './tails.ts';

/** They are changed in one commit. */
const LOGS_IN_ONE_PASS = 64;

/**
 * Sorts the log that `input.log` names. With no input, as on its schedule, it looks for dead servers itself and sorts
 * every closed log: unflushed writes then reach the object store before the stream drops them, even with no server alive.
 */
export async function recoverySort(context: JobContext, input: JobInput): Promise<void> {
  // The store outlives the signal, so that progress can still be saved.
  const store = new MetadataStore(context.storage.records, context.runtime);
  // Fails before anything is written if a newer release has raised the instance's format.
  await store.get(INSTANCE);
  if (input.log !== undefined) return sortLog(context, store, input.log);
  await markStalledServersDead(context);
  await mapLimited(await logsToSort(store), 1, ({ id }) => sortLog(context, store, id));
}

/** A log that has lost data is read again only when the master asks. */
async function logsToSort(store: MetadataStore): Promise<ClosedLog[]> {
  return (await store.list(LOGS)).flatMap((log) => (log.state === 'closed' && log.loss === undefined ? log : []));
}

async function sortLog(context: JobContext, store: MetadataStore, id: string): Promise<void> {
  const claim = new SorterClaim(store);
  try {
    const log = await unattended(context, store, id);
    if (log === undefined || !(await claim.take([log, ...(await companionsOf(store, log))]))) return;
    const whileHeld = { ...context, signal: AbortSignal.any([context.signal, claim.signal]) };
    // Many shards and objects are read at once, and each may be waiting to try again.
    setMaxListeners(0, whileHeld.signal);
    if (!claim.logs[0].tail?.complete) await copyTails(whileHeld, claim, id);
    await new LogSorter(whileHeld, claim, claim.logs[0]).sort();
  } catch (error) {
    // Out of time, or overtaken by another job: either way someone goes on from the saved progress.
    if (!hasCode(error, 'CANCELLED')) throw error;
  } finally {
    await claim.end();
  }
}

/** The log, if it is closed and no job is at work on it. One that has claimed it and stays silent is taken for dead. */
async function unattended(
  { runtime, signal }: JobContext,
  store: MetadataStore,
  id: string,
): Promise<ClosedLog | undefined> {
  const first = await store.read(logRef(id));
  if (first?.value.state !== 'closed' || signal.aborted) return undefined;
  for (let silentMs = 0; first.value.sorter !== undefined && silentMs < SORTER_SILENCE_MS; silentMs += SORTER_BEAT_MS) {
    await sleep(runtime.clock, SORTER_BEAT_MS, signal);
    if ((await store.read(logRef(id)))?.version !== first.version) return undefined;
  }
  return first.value;
}

/** The other logs whose tails can be copied in the same pass: those that nobody holds, or the same dead job did. */
async function companionsOf(store: MetadataStore, log: ClosedLog): Promise<ClosedLog[]> {
  if (log.tail?.complete || log.loss !== undefined) return [];
  return (await logsToSort(store))
    .filter(({ id, tail, sorter }) => id !== log.id && !tail?.complete && (!sorter || sorter.id === log.sorter?.id))
    .slice(0, LOGS_IN_ONE_PASS - 1);
}

/** Watches until each lease has either been renewed or run out. */
async function markStalledServersDead({ storage, runtime, signal }: JobContext): Promise<void> {
  const watch = new LeaseWatch(new MetadataStore(storage.records, runtime, signal));
  let suspects = await watch.poll();
  while (suspects.length > 0) {
    await sleep(runtime.clock, suspects[0].durationMs / 8, signal);
    const alive = new Map((await watch.poll()).map(({ id, renewals }) => [id, renewals]));
    suspects = suspects.filter(({ id, renewals }) => alive.get(id) === renewals);
  }
}
