import { sumOf } from '../../lib/base/collections.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import type { Runtime } from '../../lib/base/runtime/runtime.ts';
import { COUNTER_RUNS, LOGS, type LogState, logClaims } from '../../lib/metadata/logs.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import type { LogView } from '../../lib/rpc/methods/monitor.ts';
import type { Result } from '../../lib/rpc/methods.ts';
import type { ObjectStore } from '../../lib/storage/ports.ts';
import type { UnhostedTablet } from './tablet-records.ts';

export interface LogsDeps {
  readonly runtime: Runtime;
  readonly store: MetadataStore;
  readonly objects: ObjectStore;
}

/** Every write-ahead log that still exists, and how far the recovery of each dead server's has come. */
export async function describeLogs(
  { store, objects, runtime }: LogsDeps,
  { servers, dead }: Result<'instance.servers'>,
  unhosted: readonly UnhostedTablet[],
): Promise<LogView[]> {
  return mapLimited(await store.list(LOGS), 8, async (log): Promise<LogView> => {
    const { id } = log;
    const live = servers.find((server) => server.id === id);
    const url = (live ?? dead.find((server) => server.id === id))?.url;
    if (log.state === 'open') {
      return { id, url, state: 'open', waitingTablets: 0, unflushedMs: live?.figures?.oldestUnflushedMs ?? 0 };
    }

    const naming = unhosted.filter(({ logs }) => logs.some((each) => each.id === id));
    if (log.state === 'closed') {
      const view = {
        id,
        url,
        waitingTablets: naming.length,
        unflushedMs: Math.max(0, runtime.clock.wallMs() - log.closedMs),
      };
      if (log.loss !== undefined) return { ...view, state: 'lost', loss: log.loss };
      return { ...view, state: 'sorting', progress: await sortedShare(objects, log) };
    }

    const waitingTablets = naming.filter(({ state }) => state === 'recovering').length;
    if (waitingTablets === 0) return { id, url, state: 'retired', waitingTablets, unflushedMs: 0 };
    const claims = Math.max(waitingTablets, (await store.list(logClaims(id))).length);
    return { id, url, state: 'replaying', progress: 1 - waitingTablets / claims, waitingTablets, unflushedMs: 0 };
  });
}

/** Unknown until the sorter has first saved its progress, and once its notes have been collected. */
async function sortedShare(
  objects: ObjectStore,
  { checkpoint, progress }: Extract<LogState, { state: 'closed' }>,
): Promise<number | undefined> {
  if (progress === undefined) return undefined;
  const { name, size } = progress.found;
  const stored = await objects.get(name, 0, size).catch(() => undefined);
  if (stored === undefined) return undefined;
  const found = sumOf(COUNTER_RUNS.decode(stored, name), ([first, last]) => last - first + 1);
  return found / Math.max(1, found, progress.acknowledged - checkpoint.firstNeeded + 1);
}
