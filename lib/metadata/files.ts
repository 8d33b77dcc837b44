import { CumuloError, invalid } from '../base/errors.ts';
import type { RowSpan } from '../data/row-span.ts';
import type { ObjectInfo, ObjectStore } from '../storage/ports.ts';
import { addCandidate } from './garbage.ts';
import { type MetadataStore, named, type Partition, type Ref, type Transaction } from './store.ts';
import { Codec } from './stored/codec.ts';
import * as is from './stored/shapes.ts';

/** Under this prefix every object has a record, from before its upload until after its deletion. */
export const FILE_PREFIX = 'tables/';

/** What keeps an object that has no references. */
export interface Pins {
  /** The server that is uploading it. The pin ends with that server's lease, or with the first reference. */
  readonly pinnedBy?: string;
  /** By someone's wall clock. If that is wrong, whoever wanted the object gets an error, and no data is lost. */
  readonly keptUntilMs?: number;
  /** The table in whose change feed it is. `keptUntilMs` then holds only while that table has tablets. */
  readonly feedOf?: string;
  /** The import that is attaching it. The pin ends with that operation. */
  readonly operation?: string;
}

/** An object that a user has put aside, and that only they can use, and only for one table. */
export interface Staging {
  readonly userId: string;
  readonly tableId: string;
  readonly size: number;
  /** Set for a file that has been checked and can be imported. */
  readonly checked?: { readonly rows: RowSpan; readonly entries: number; readonly quartiles?: readonly number[] };
  /** Set if some entry came without a timestamp, and was given the wall clock's. */
  readonly stamped?: boolean;
  /** Set for the copy of a tablet, which is all that can be downloaded. */
  readonly exported?: boolean;
  /** Set for a jar that has been checked. */
  readonly checksum?: string;
}

export interface FileRecord extends Pins {
  readonly name: string;
  /** How many references to it the tablets hold. It changes in the same commit as they do. */
  readonly references: number;
  readonly staged?: Staging;
  /** When the last reference went, by someone's wall clock. Only the grace period depends on it. */
  readonly unreferencedMs?: number;
  /** Garbage collection has claimed it: it can never be referenced again. */
  readonly condemned?: boolean;
}

const KEEP_BRIEFLY_MS = 60_000;
const DIGITS = [...'0123456789abcdef'];

const STAGING = is.object<Staging>({
  userId: is.text,
  tableId: is.text,
  size: is.number,
  checked: is.optional(
    is.object<NonNullable<Staging['checked']>>({
      rows: is.span,
      entries: is.number,
      quartiles: is.optional(is.list(is.number)),
    }),
  ),
  stamped: is.optional(is.flag),
  exported: is.optional(is.flag),
  checksum: is.optional(is.text),
});

const FILE_RECORD = new Codec(
  is.object<FileRecord>({
    name: is.text,
    references: is.number,
    staged: is.optional(STAGING),
    unreferencedMs: is.optional(is.number),
    condemned: is.optional(is.flag),
    pinnedBy: is.optional(is.text),
    keptUntilMs: is.optional(is.number),
    feedOf: is.optional(is.text),
    operation: is.optional(is.text),
  }),
);

/** Several, so that the write rate of one partition does not cap the cluster's flushes. */
export const FILE_PARTITIONS: readonly Partition<FileRecord>[] = DIGITS.map((digit) => ({
  partition: `files/${digit}`,
  codec: FILE_RECORD,
}));

export type FileExtension = 'rf' | 'receipts' | 'list' | 'part' | 'import' | 'js' | 'jar' | 'history';

/** Where jars are staged, and the files of a snapshot, which may belong to several tables. */
export const NO_TABLE = '_snapshots';

/** `folder` is the id of the table that first uses it. `id` is hexadecimal and unique. */
export function fileName(folder: string, id: string, extension: FileExtension): string {
  return `${FILE_PREFIX}${folder}/${id}.${extension}`;
}

export function fileRef(name: string): Ref<FileRecord> {
  return named(FILE_PARTITIONS[Math.max(0, DIGITS.indexOf(name[name.lastIndexOf('/') + 1]))], name);
}

/** Must precede the upload, so that garbage collection can tell it from an orphan. */
export function registerUpload(store: MetadataStore, name: string, pins: Pins): Promise<void> {
  return store.transact(async (tx) => {
    if ((await tx.get(fileRef(name))) === undefined) tx.put(fileRef(name), { name, references: 0, ...pins });
  });
}

/** Leaves an upload to garbage collection, unless it has been referenced. */
export function abandonUpload(store: MetadataStore, name: string): Promise<void> {
  return store.transact(async (tx) => {
    const file = await tx.get(fileRef(name));
    if (file?.pinnedBy !== undefined) tx.put(fileRef(name), { name, references: 0 });
  });
}

export async function changeReferences(tx: Transaction, name: string, change: number, nowMs: number): Promise<void> {
  const file = await tx.get(fileRef(name));
  if (file === undefined || file.condemned || file.references + change < 0) {
    // Whoever lost a tablet or a lease meanwhile gets here, and must not commit.
    throw new CumuloError('NOT_SERVING', `The file ${name} is no longer in use`);
  }
  const references = file.references + change;
  tx.put(fileRef(name), {
    name,
    references,
    operation: file.operation,
    unreferencedMs: references === 0 ? nowMs : undefined,
  });
  if (references === 0) addCandidate(tx, name, nowMs);
}

/** Gives an upload to a table's change feed, which counts no references. It must precede the commit that names the upload. */
export function keepForFeed(store: MetadataStore, name: string, feedOf: string, keptUntilMs: number): Promise<void> {
  return store.transact(async (tx) => {
    const file = await tx.get(fileRef(name));
    if (file === undefined || file.condemned)
      throw new CumuloError('NOT_SERVING', `The file ${name} is no longer in use`);
    tx.put(fileRef(name), { name, references: 0, feedOf, keptUntilMs });
  });
}

/** For an object that the next commit will refer to. If that comes too late it fails, and is made again. */
export async function putBriefly(
  store: MetadataStore,
  objects: ObjectStore,
  name: string,
  bytes: Uint8Array,
  pins: Pins = {},
): Promise<ObjectInfo> {
  await registerUpload(store, name, { ...pins, keptUntilMs: store.runtime.clock.wallMs() + KEEP_BRIEFLY_MS });
  await objects.putIfAbsent(name, bytes);
  return { name, size: bytes.length };
}

/** Throws unless the object is staged by that user for that table. */
export function stagedFor({ userId, tableId }: Partial<Staging>, name: string, file: FileRecord | undefined): Staging {
  const staged = file?.staged;
  if (staged !== undefined && staged.userId === userId && staged.tableId === tableId) return staged;
  throw invalid(`${name} is not staged for this table. It may have been imported already, or have expired`);
}
