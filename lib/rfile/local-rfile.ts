import { randomUUID } from 'node:crypto';
import { open, rename, rm, writeFile } from 'node:fs/promises';
import { type BytesLike, checkBytesLike, ownBytes } from '../base/bytes.ts';
import { invalid } from '../base/errors.ts';
import { checkLimit, KiB } from '../base/limits.ts';
import { checkOptions } from '../base/options/check.ts';
import { ignore } from '../base/runtime/waiting.ts';
import type { EntryBatch } from '../data/batch.ts';
import { BatchBuilder } from '../data/batch-builder.ts';
import { Entries, type Entry } from '../data/entry.ts';
import { Key, keyBytes } from '../data/key.ts';
import { Range } from '../data/range.ts';
import { ALL_FAMILIES, type FamilySelection } from '../iterators/contract.ts';
import { encodeRFile, familySelector } from './encode.ts';
import { openLocalFile } from './local-file.ts';
import { RFileReader } from './reader.ts';
import { type RFileOptions, RFileWriter } from './writer.ts';

const BATCH_BYTES = 256 * KiB;
const BATCH_ENTRIES = 4096;

export interface ReadRFileOptions {
  /** @default every key */
  readonly range?: Range;
  /** Only entries of these families. @default all */
  readonly families?: readonly BytesLike[];
}

export interface WriteRFileOptions extends Omit<RFileOptions, 'groups'> {
  /** Locality groups by name, each with its families. The default group takes all other families. */
  readonly groups?: Record<string, readonly BytesLike[]>;
}

/** An `Entry` is one, so what was read can be written. */
export interface KeyValue {
  readonly key: Key;
  readonly value: BytesLike;
}

/** A file's entries in key order, as stored: with delete markers, old versions and every label. */
export function readRFile(path: string, options: ReadRFileOptions = {}): AsyncGenerator<Entry, void> {
  checkOptions('readRFile', options);
  const { range = new Range(), families } = options;
  return entriesOf(
    path,
    range,
    families === undefined ? ALL_FAMILIES : { families: families.map(ownBytes), inclusive: true },
  );
}

async function* entriesOf(path: string, range: Range, selection: FamilySelection): AsyncGenerator<Entry, void> {
  const select = familySelector(selection);
  const file = await openLocalFile(path);
  try {
    const source = (await RFileReader.open(file)).source();
    source.seek(range, selection);
    for (let batch = await source.next(); batch !== undefined; batch = await source.next()) {
      for (const entry of new Entries(select(batch))) yield entry;
    }
  } finally {
    await file.close();
  }
}

/** Writes entries that are sorted by key. The file appears at `path`, in place of any other, only once it is whole. */
export async function writeRFile(
  path: string,
  entries: Iterable<KeyValue> | AsyncIterable<KeyValue>,
  options: WriteRFileOptions = {},
): Promise<{ entries: number; bytes: number }> {
  checkOptions('writeRFile', options);
  const groups = Object.entries(options.groups ?? {}).map(
    ([name, families]) => [name, families.map(ownBytes)] as const,
  );
  const writer = await RFileWriter.create({ ...options, groups: Object.fromEntries(groups) });
  const pieces = encodeRFile(writer, batchesOf(entries));
  const draft = `${path}.${randomUUID()}.tmp`;
  const handle = await open(draft, 'wx');
  try {
    let piece = await pieces.next();
    for (; !piece.done; piece = await pieces.next()) await writeFile(handle, piece.value);
    await handle.sync();
    await handle.close();
    await rename(draft, path);
    return piece.value;
  } catch (error) {
    // Lets the source of the entries clean up.
    await pieces.throw(error).catch(ignore);
    await handle.close();
    await rm(draft, { force: true });
    throw error;
  }
}

async function* batchesOf(entries: Iterable<KeyValue> | AsyncIterable<KeyValue>): AsyncGenerator<EntryBatch> {
  let builder = new BatchBuilder();
  for await (const { key, value } of entries) {
    if (!(key instanceof Key)) throw invalid('The key of an entry must be a Key');
    checkBytesLike(value, 'value');
    checkLimit('key size', keyBytes(key));
    builder.addKey(key, value);
    if (builder.byteLength >= BATCH_BYTES || builder.count === BATCH_ENTRIES) {
      yield builder.finish();
      builder = new BatchBuilder();
    }
  }
  yield builder.finish();
}
