import { hasCode } from '../../lib/data/errors.ts';
import { allFinished } from '../../lib/data/runtime/concurrency.ts';
import { BoundedSource } from '../../lib/iterators/system/bounded.ts';
import { seal } from '../../lib/metadata/envelope.ts';
import { type FileReference, layersOf } from '../../lib/metadata/references.ts';
import { maxLayers, replaceFiles } from './compaction-policy.ts';
import type { Tablet } from './tablet.ts';
import { Uploads } from './uploads.ts';

/**
 * Writes everything that the tablet has applied to a file. One commit adds the file and its receipts and moves the
 * tablet's place in the log, so a replay repeats nothing and misses nothing. Requires: the memory lock.
 */
export async function flush(tablet: Tablet, { withIterators } = { withIterators: true }): Promise<void> {
  tablet.checkOpen();
  const { log } = tablet.context;
  // One step, between two records of the log: these four describe the same writes.
  const generations = tablet.freeze();
  if (generations.length === 0) return;
  const logs = [{ id: log.id, firstCounter: log.applied + 1 }];
  const { time } = tablet.clock;
  const sealedReceipts = seal(tablet.receipts.toStored());

  const memory = generations.map(({ memtable }) => new BoundedSource(memtable.snapshot(), tablet.rows));
  const merged = fileToMerge(tablet);
  const iterators = withIterators ? tablet.table.iterators('minc') : [];
  await Uploads.during(tablet, async (uploads) => {
    const writing = uploads.rewrite({ memory, files: merged, scope: 'minc', fullCompaction: false, iterators });
    const saving = uploads.putBytes('receipts', sealedReceipts);
    await allFinished<unknown>([writing, saving]);
    const [written, receipts] = [await writing, await saving];
    await tablet.update(
      (record) => ({ ...record, time, logs, receipts, files: replaceFiles(record.files, merged, written) }),
      { flushed: generations },
    );
  });
}

/**
 * A flush that the server needs, to free memory or the log or to move the tablet. One table's broken iterator must not
 * block that, so if it fails, the entries are written as they are. Requires: the memory lock.
 */
export async function flushRegardless(tablet: Tablet): Promise<void> {
  const what = `An iterator in a flush of table ${tablet.table.name}`;
  try {
    await flush(tablet);
    tablet.context.problems.clear(what);
  } catch (error) {
    if (!hasCode(error, 'ITERATOR_FAILED')) throw error;
    tablet.context.problems.report(what, error, tablet.signal);
    await flush(tablet, { withIterators: false });
  }
}

/** At the limit of files, a flush takes in the newest, so that ingest slows down instead of scans. */
function fileToMerge({ record: { files }, table, compacting }: Tablet): FileReference[] {
  const layers = layersOf(files);
  const isAlone = layers.length >= maxLayers(table.settings) && layers[0].length === 1;
  return isAlone && !compacting.has(files[0].name) ? [files[0]] : [];
}
