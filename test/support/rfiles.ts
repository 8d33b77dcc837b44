import { concatBytes } from '../../lib/base/bytes.ts';
import { BatchBuilder } from '../../lib/data/batch-builder.ts';
import type { Key } from '../../lib/data/key.ts';
import { RFileWriter } from '../../lib/rfile/writer.ts';

/** The bytes of an RFile with these entries, in any order. */
export async function rfileOf(entries: readonly [Key, string][], options = {}) {
  const builder = new BatchBuilder();
  for (const [key, value] of entries.toSorted(([a], [b]) => a.compare(b))) builder.addKey(key, value);
  const writer = await RFileWriter.create(options);
  writer.append(builder.finish());
  writer.finish();
  return concatBytes(writer.takeOutput());
}
