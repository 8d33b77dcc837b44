// A mark says that a read of a table's file has met damage. It is stored so that the problem outlives the server that met
// it. It decides nothing: whoever acts on one reads the file again.
import { type CumuloError, hasCode } from '../base/errors.ts';
import { ignore } from '../base/runtime/waiting.ts';
import type { RowSpan } from '../data/row-span.ts';
import { fileRef } from './files.ts';
import type { FileReference } from './references.ts';
import { type MetadataStore, named, type Partition } from './store.ts';
import { Codec } from './stored/codec.ts';
import * as is from './stored/shapes.ts';

const MARK_FOR_MS = 1000;

export interface DamageMark {
  readonly tableId: string;
  readonly file: string;
  /** Some rows whose reading fails. There may be others. */
  readonly rows: RowSpan;
  readonly cause: string;
}

export const DAMAGE_MARKS: Partition<DamageMark> = {
  partition: 'damaged-files',
  codec: new Codec(is.object<DamageMark>({ tableId: is.text, file: is.text, rows: is.span, cause: is.text })),
};

/** Whether the store answered, and what it holds is wrong. An outage, a refusal or a newer format is no damage. */
export function isDamage(error: unknown): error is CumuloError {
  return hasCode(error, 'CORRUPT', 'OBJECT_MISSING');
}

/** Never fails: its caller has an error of its own to report, and the next read marks the file again. */
export function markDamage(store: MetadataStore, mark: DamageMark): Promise<void> {
  const ref = named(DAMAGE_MARKS, `${mark.tableId} ${mark.file}`);
  return store
    .transact(
      async (tx) => {
        // A file that a compaction has replaced may be collected under a slow reader.
        if ((await tx.get(ref)) === undefined && (await store.get(fileRef(mark.file)))?.references) tx.put(ref, mark);
      },
      { forMs: MARK_FOR_MS },
    )
    .catch(ignore);
}

/** Marks the file that a failed read of these has found damaged, if any, and returns its name. */
export async function markIfDamaged(
  store: MetadataStore,
  tableId: string,
  files: readonly FileReference[],
  error: unknown,
): Promise<string | undefined> {
  if (!isDamage(error)) return undefined;
  // Every such error names its file, and only its code and its message come back from a worker thread.
  const file = files.find(({ name }) => error.message.includes(name));
  if (file !== undefined) await markDamage(store, { tableId, file: file.name, rows: file.rows, cause: error.message });
  return file?.name;
}
