import { hasCode } from '../../../lib/base/errors.ts';
import { allFinished } from '../../../lib/base/runtime/concurrency.ts';
import { BoundedSource } from '../../../lib/iterators/system/bounded.ts';
import type { Table } from '../../../lib/metadata/catalog/table.ts';
import { isDamage } from '../../../lib/metadata/damage-marks.ts';
import { type FileReference, layersOf } from '../../../lib/metadata/references.ts';
import { replaceFiles } from '../../../lib/metadata/reshaping.ts';
import type { IteratorSetting } from '../../../lib/settings/iterator-setting.ts';
import { STORED_RECEIPTS } from '../../../lib/wal/stored-receipts.ts';
import type { Problems } from '../../cluster/problems.ts';
import type { RewriteRequest } from '../../files/running-rewrites.ts';
import type { FrozenWrites, LayoutHold, Tablet } from '../tablet.ts';
import { maxLayers } from './policy.ts';
import { type StoreChangesDeps, writeChanges } from './store-changes.ts';

export interface FlushDeps extends StoreChangesDeps {
  readonly problems: Problems;
  readonly pollMs: number;
}

/** After iterators that were slow to fail, the table's flushes go without them for this long, or until its settings change. */
const SUSPEND_POLLS = 60;
const suspendedUntilMs = new WeakMap<Table, number>();

type Reason = RewriteRequest['reason'];

/**
 * Writes everything that the tablet has applied to a file. One commit adds the file, its receipts and its changes, and moves the
 * tablet's place in the log, so a replay repeats nothing and misses nothing.
 */
export async function flush(deps: FlushDeps, tablet: Tablet, hold: LayoutHold, reason: Reason): Promise<void> {
  return flushThrough(deps, tablet, hold, reason, tablet.freeze(hold), tablet.table.iterators('minc'));
}

/**
 * A flush that the server needs, to free memory or the log or to move the tablet. One table's broken iterator must not
 * block that, so if it fails, the entries are written as they are. So they are for a deleted table: a slow iterator may be
 * the reason why it was deleted.
 */
export async function flushRegardless(
  deps: FlushDeps,
  tablet: Tablet,
  hold: LayoutHold,
  reason: Reason,
  frozen: FrozenWrites = tablet.freeze(hold),
): Promise<void> {
  const { table } = tablet;
  const { clock } = deps.runtime;
  const startMs = clock.monotonicMs();
  if (table.record.state === 'dropped' || startMs < (suspendedUntilMs.get(table) ?? 0))
    return flushThrough(deps, tablet, hold, reason, frozen, []);
  const what = `An iterator in a flush of table ${table.name}`;
  try {
    await flushThrough(deps, tablet, hold, reason, frozen, table.iterators('minc'));
    deps.problems.clear(what);
  } catch (error) {
    if (!hasCode(error, 'ITERATOR_FAILED')) throw error;
    deps.problems.report(what, error, { moot: tablet.signal, tableId: table.id });
    const nowMs = clock.monotonicMs();
    if (nowMs - startMs > deps.pollMs) suspendedUntilMs.set(table, nowMs + SUSPEND_POLLS * deps.pollMs);
    await flushThrough(deps, tablet, hold, reason, frozen, []);
  }
}

async function flushThrough(
  deps: FlushDeps,
  tablet: Tablet,
  hold: LayoutHold,
  reason: Reason,
  { memtables, logs, time, receipts: applied, sequence }: FrozenWrites,
  iterators: readonly IteratorSetting[],
): Promise<void> {
  tablet.checkOpen();
  if (memtables.length === 0) return;
  const sealedReceipts = STORED_RECEIPTS.encode(applied);
  const changing = writeChanges(deps, tablet, memtables, sequence);

  const write = (merged: readonly FileReference[]): Promise<void> =>
    deps.uploader.during(tablet, async (uploads) => {
      const memory = memtables.map(({ map }) => new BoundedSource(map.source(), tablet.rows));
      const writing = uploads.rewrite({
        memory,
        files: merged,
        reason,
        scope: 'minc',
        fullCompaction: false,
        iterators,
      });
      const saving = uploads.putBytes('receipts', sealedReceipts);
      await allFinished<unknown>([writing, saving, changing]);
      const [written, receipts, withChanges] = [await writing, await saving, await changing];
      await tablet.update(
        hold,
        (record) => ({
          ...withChanges(record),
          time,
          logs,
          receipts,
          files: replaceFiles(record.files, merged, written),
        }),
        { flushed: memtables },
      );
    });
  const toMerge = fileToMerge(tablet);
  // A damaged file must not keep writes in memory. The next flush takes in this one's file instead.
  await write(toMerge).catch((error) => (toMerge.length > 0 && isDamage(error) ? write([]) : Promise.reject(error)));
}

/** At the limit of files, a flush takes in the newest, so that ingest slows down instead of scans. */
function fileToMerge(tablet: Tablet): FileReference[] {
  const { files } = tablet.record;
  const layers = layersOf(files);
  const isAlone = layers.length >= maxLayers(tablet.table.settings) && layers[0].length === 1;
  return isAlone && !tablet.isReserved(files[0]) ? [files[0]] : [];
}
