import { type BytesLike, checkBytesLike, EMPTY, hashRegion, ownBytes, toBytes, toLatin1 } from '../base/bytes.ts';
import { invalid } from '../base/errors.ts';
import { checkLimit, LIMITS } from '../base/limits.ts';
import { checkOptions } from '../base/options/check.ts';
import { CONTINUES, compareThrough, DELETED, type EntryBatch, ROW, UNSTAMPED, VISIBILITY } from './batch.ts';
import type { BatchBuilder } from './batch-builder.ts';
import { toTimestamp } from './key.ts';
import { checkLabel } from './visibility.ts';

export interface UpdateOptions {
  /** A label such as `admin&audit`. @default none: visible to all */
  readonly visibility?: BytesLike;
  /** @default the tablet's clock */
  readonly timestamp?: bigint | number;
}

interface Update {
  readonly family: BytesLike;
  readonly qualifier: BytesLike;
  readonly visibility: Uint8Array;
  readonly value: BytesLike;
  readonly timestamp: bigint;
  readonly flags: number;
}

/** Bytes are copied, so that the caller may reuse its buffer. Text stays text until it is written into a batch. */
function own(field: BytesLike, what: string): BytesLike {
  checkBytesLike(field, what);
  return typeof field === 'string' ? field : ownBytes(field);
}

/** Puts and deletes for one row, applied together or not at all. It cannot be changed once given to a writer. */
export class Mutation {
  readonly row: Uint8Array;
  private readonly updates: Update[] = [];
  /** @internal Its size, if all its text is ASCII. */
  leastBytes = 0;
  private frozen = false;

  constructor(row: BytesLike) {
    this.row = toBytes(own(row, 'row'));
  }

  /** The number of puts and deletes. */
  get size(): number {
    return this.updates.length;
  }

  put(family: BytesLike, qualifier: BytesLike, value: BytesLike, options?: UpdateOptions): this {
    return this.update(family, qualifier, value, options, 0);
  }

  /** Hides every version of the cell up to the timestamp. The label must match byte for byte. */
  putDelete(family: BytesLike, qualifier: BytesLike, options?: UpdateOptions): this {
    return this.update(family, qualifier, EMPTY, options, DELETED);
  }

  /** @internal Adds all of the mutation to a batch, or throws and adds none of it. */
  appendTo(builder: BatchBuilder): void {
    const appender = new MutationAppender(builder, this.row, this.updates.length);
    try {
      for (const { family, qualifier, visibility, value, timestamp, flags } of this.updates)
        appender.add(family, qualifier, visibility, value, timestamp, flags);
    } catch (error) {
      appender.abandon(error);
    }
    this.frozen = true;
  }

  private update(
    family: BytesLike,
    qualifier: BytesLike,
    value: BytesLike,
    options: UpdateOptions | undefined,
    flags: number,
  ): this {
    if (this.frozen) throw invalid('A mutation cannot be changed after it has been given to a writer');
    checkBytesLike(family, 'family');
    checkBytesLike(qualifier, 'qualifier');
    checkBytesLike(value, 'value');
    checkOptions('Mutation.put', options);
    const visibility = options?.visibility === undefined ? EMPTY : toBytes(own(options.visibility, 'visibility'));
    checkLabel(visibility);
    // Text is at least as long in UTF-8, so this refuses most oversized input before it is copied.
    const keyBytes = this.row.length + family.length + qualifier.length + visibility.length;
    checkLimit('key size', keyBytes);
    checkLimit('mutation size', this.leastBytes + keyBytes + value.length);
    const timestamp = options?.timestamp;
    this.updates.push({
      family: own(family, 'family'),
      qualifier: own(qualifier, 'qualifier'),
      visibility,
      value: own(value, 'value'),
      timestamp: timestamp === undefined ? 0n : toTimestamp(timestamp),
      flags: timestamp === undefined ? flags | UNSTAMPED : flags,
    });
    this.leastBytes += keyBytes + value.length;
    return this;
  }
}

/** Where the mutation that starts at `first` ends, in a batch of mutations. */
export function mutationEnd(batch: EntryBatch, first: number): number {
  let end = first + 1;
  while (end < batch.count && batch.has(end, CONTINUES)) end++;
  return end;
}

/** The batch's mutations of these rows, by row in Latin-1. Each has its first update, and its place among all mutations. */
export function mutationsOfRows(
  batch: EntryBatch,
  rows: readonly Uint8Array[],
): Map<string, { readonly first: number; readonly index: number }[]> {
  const found = new Map(rows.map((row) => [toLatin1(row), [] as { first: number; index: number }[]]));
  // Most rows are not wanted, and a hash is much quicker to make than a string.
  const hashes = new Set(rows.map((row) => hashRegion(row, 0, row.length)));
  for (let first = 0, index = 0; first < batch.count; first = mutationEnd(batch, first), index++) {
    if (hashes.has(hashRegion(batch.bytes, batch.start(first, ROW), batch.end(first, ROW))))
      found.get(toLatin1(batch.field(first, ROW)))?.push({ first, index });
  }
  return found;
}

/** Holds a batch from an untrusted caller, or some of its updates, to the rules that `Mutation` keeps. */
export function checkMutations(batch: EntryBatch, from = 0, to = batch.count): void {
  const mayBeTooLarge = batch.bytes.length > LIMITS['mutation size'];
  for (let entry = from; entry < to; entry++) {
    if (batch.has(entry, ~(DELETED | UNSTAMPED | CONTINUES))) throw invalid('An update has an unknown flag');
    const continues = batch.has(entry, CONTINUES);
    if (continues && (entry === 0 || compareThrough(ROW, batch, entry - 1, batch, entry) !== 0))
      throw invalid('All updates of a mutation must have the same row');
    const keyEnd = batch.end(entry, VISIBILITY);
    checkLimit('key size', keyEnd - batch.start(entry, ROW));
    if (mayBeTooLarge && !continues) checkLimit('mutation size', mutationBytes(batch, entry));
    checkLabel(batch.bytes, batch.start(entry, VISIBILITY), keyEnd);
  }
}

function mutationBytes(batch: EntryBatch, first: number): number {
  let bytes = 0;
  for (let entry = first, end = mutationEnd(batch, first); entry < end; entry++) bytes += batch.size(entry);
  return bytes;
}

/** Adds updates to a batch as one mutation, within the limits. */
export class MutationAppender {
  private readonly firstEntry: number;
  private readonly firstByte: number;

  constructor(
    private readonly builder: BatchBuilder,
    private readonly row: BytesLike,
    updates: number,
  ) {
    checkUpdateCount(updates);
    this.firstEntry = builder.count;
    this.firstByte = builder.byteLength;
  }

  add(
    family: BytesLike,
    qualifier: BytesLike,
    visibility: Uint8Array,
    value: BytesLike,
    timestamp: bigint,
    flags: number,
  ): void {
    const { builder, row } = this;
    const continues = builder.count > this.firstEntry ? CONTINUES : 0;
    checkLimit('key size', builder.add(row, family, qualifier, visibility, value, timestamp, flags | continues));
    // After each, since many updates can name one large value, and all repeat the row.
    checkLimit('mutation size', builder.byteLength - this.firstByte);
  }

  /** Takes back all that it has added, and throws the error. */
  abandon(error: unknown): never {
    this.builder.truncate(this.firstEntry);
    throw error;
  }
}

export function checkUpdateCount(updates: number): void {
  if (updates < 1) throw invalid('Can not add empty mutations');
  checkLimit('entries in a request', updates);
}
