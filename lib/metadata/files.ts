import { CumuloError } from '../data/errors.ts';
import { type MetadataStore, named, type Partition, type Ref, type Transaction } from './store.ts';

/** Under this prefix every object has a record, from before its upload until after its deletion. */
export const FILE_PREFIX = 'tables/';

export interface FileRecord {
  readonly name: string;
  /** How many references to it the tablets hold. It changes in the same commit as they do. */
  readonly references: number;
  /** The server that is uploading it. The pin ends with that server's lease. */
  readonly pinnedBy?: string;
  /** When the last reference went, by someone's wall clock. Only the grace period depends on it. */
  readonly unreferencedMs?: number;
  /** Garbage collection has claimed it: it can never be referenced again. */
  readonly condemned?: boolean;
}

const DIGITS = [...'0123456789abcdef'];

/** Several, so that the write rate of one partition does not cap the cluster's flushes. */
export const FILE_PARTITIONS: readonly Partition<FileRecord>[] = DIGITS.map((digit) => ({
  partition: `files/${digit}`,
}));

export type FileExtension = 'rf' | 'receipts' | 'js';

/** `folder` is the id of the table that first uses it. `id` is hexadecimal and unique. */
export function fileName(folder: string, id: string, extension: FileExtension): string {
  return `${FILE_PREFIX}${folder}/${id}.${extension}`;
}

export function fileRef(name: string): Ref<FileRecord> {
  return named(FILE_PARTITIONS[Math.max(0, DIGITS.indexOf(name[name.lastIndexOf('/') + 1]))], name);
}

/** Must precede the upload, so that garbage collection can tell it from an orphan. */
export function registerUpload(store: MetadataStore, name: string, serverId: string): Promise<void> {
  return store.transact(async (tx) => {
    if ((await tx.get(fileRef(name))) === undefined) tx.put(fileRef(name), { name, references: 0, pinnedBy: serverId });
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
  tx.put(fileRef(name), { name, references, unreferencedMs: references === 0 ? nowMs : undefined });
}
