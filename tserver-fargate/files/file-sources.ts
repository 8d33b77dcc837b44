import { allFinished } from '../../lib/base/runtime/concurrency.ts';
import type { EntrySource } from '../../lib/iterators/contract.ts';
import { BoundedSource } from '../../lib/iterators/system/bounded.ts';
import { ConcatenatedSource } from '../../lib/iterators/system/concatenated.ts';
import { StampedSource } from '../../lib/iterators/system/stamped.ts';
import { type FileReference, layersOf } from '../../lib/metadata/references.ts';

/** A source for each layer, newest first. `open` gives all of a file, as it was written. */
export function fileSources(
  files: readonly FileReference[],
  open: (file: FileReference) => Promise<EntrySource>,
): Promise<EntrySource[]> {
  const read = async (file: FileReference): Promise<EntrySource> => {
    const source = new BoundedSource(await open(file), file.rows);
    return file.timestamp === undefined ? source : new StampedSource(source, file.timestamp);
  };
  return allFinished(
    layersOf(files).map(async (layer) => (layer.length === 1 ? read(layer[0]) : new ConcatenatedSource(layer, read))),
  );
}
