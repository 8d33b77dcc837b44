import { compareBytes } from '../../../lib/base/bytes.ts';
import { firstWhere } from '../../../lib/base/collections.ts';
import { type EntryBatch, ROW } from '../../../lib/data/batch.ts';

/**
 * Cuts sorted entries into the contents of files: at each split point, and at the end of the row in which a file passes
 * `fileEntryBytes` of keys and values. Requires: each file is read to its end before the next is asked for.
 */
export async function* cutIntoFiles(
  sorted: AsyncIterator<EntryBatch>,
  splits: readonly Uint8Array[],
  fileEntryBytes: number,
): AsyncGenerator<AsyncGenerator<EntryBatch>> {
  async function nextBatch(): Promise<EntryBatch | undefined> {
    for (;;) {
      const { done, value } = await sorted.next();
      if (done || value.count > 0) return done ? undefined : value;
    }
  }

  let pending = await nextBatch();
  async function* file(tabletEnd: Uint8Array | undefined): AsyncGenerator<EntryBatch> {
    let lastRow = tabletEnd;
    for (let bytes = 0; pending !== undefined; pending = await nextBatch()) {
      const batch = pending;
      const past = (row: Uint8Array): number => firstWhere(0, batch.count, (i) => batch.compareField(i, ROW, row) > 0);
      const end = lastRow === undefined ? batch.count : past(lastRow);
      yield batch.slice(0, end);
      pending = batch.slice(end);
      if (end < batch.count) return;
      for (let entry = 0; entry < end; entry++) bytes += batch.size(entry);
      if (bytes >= fileEntryBytes) lastRow = batch.field(end - 1, ROW);
    }
  }

  while (pending !== undefined) {
    const row = pending.field(0, ROW);
    yield file(splits.at(firstWhere(0, splits.length, (i) => compareBytes(splits[i], row) >= 0)));
  }
}
