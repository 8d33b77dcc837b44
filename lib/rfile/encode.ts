import { toLatin1 } from '../base/bytes.ts';
import { BytesMemo } from '../base/bytes-memo.ts';
import { type EntryBatch, FAMILY } from '../data/batch.ts';
import type { FamilySelection } from '../iterators/contract.ts';
import type { RFileWriter } from './writer.ts';

/** The bytes of a file, in one pass over sorted entries of all its locality groups. Returns the totals. */
export async function* encodeRFile(
  writer: RFileWriter,
  batches: AsyncIterable<EntryBatch>,
): AsyncGenerator<Uint8Array, { entries: number; bytes: number }> {
  const selectors = writer.groups.map(familySelector);
  for await (const batch of batches) {
    for (const [group, select] of selectors.entries()) {
      writer.startGroup(group);
      writer.append(select(batch));
    }
    yield* writer.takeOutput();
  }
  const written = writer.finish();
  yield* writer.takeOutput();
  return written;
}

export function familySelector({ families, inclusive }: FamilySelection): (batch: EntryBatch) => EntryBatch {
  const named = new Set(families.map(toLatin1));
  const selected = new BytesMemo((family) => named.has(toLatin1(family)) === inclusive);
  return (batch) =>
    batch.filter((entry) => selected.get(batch.bytes, batch.start(entry, FAMILY), batch.end(entry, FAMILY)));
}
