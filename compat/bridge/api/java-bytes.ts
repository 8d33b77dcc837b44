// The small formats that Accumulo's clients pack into Thrift's byte strings, with Java's and Hadoop's numbers.

import { gunzipSync } from 'node:zlib';
import { EMPTY, plain, toText, viewOf } from '../../../lib/base/bytes.ts';
import { type CumuloError, invalid } from '../../../lib/base/errors.ts';
import { KiB } from '../../../lib/base/limits.ts';
import { DELETED, UNSTAMPED } from '../../../lib/data/batch.ts';
import type { BatchBuilder } from '../../../lib/data/batch-builder.ts';
import { checkUpdateCount, Mutation, MutationAppender } from '../../../lib/data/mutation.ts';
import type { IteratorSetting } from '../../../lib/settings/iterator-setting.ts';
import type { ValueOf } from '../../thrift/types.ts';
import type * as t from './data.ts';

class JavaReader {
  private readonly bytes: Uint8Array;
  private at = 0;

  constructor(
    bytes: Uint8Array,
    private readonly what: string,
  ) {
    this.bytes = plain(bytes);
  }

  damaged(): CumuloError {
    return invalid(`Cannot read ${this.what}: it is damaged, or from another version of Accumulo`);
  }

  take(length: number): Uint8Array {
    if (length === 0) return EMPTY;
    if (length < 0 || length > this.bytes.length - this.at) throw this.damaged();
    this.at += length;
    return this.bytes.subarray(this.at - length, this.at);
  }

  byte(): number {
    if (this.at === this.bytes.length) throw this.damaged();
    return (this.bytes[this.at++] << 24) >> 24;
  }

  int(): number {
    return viewOf(this.take(4)).getInt32(0);
  }

  /** A first byte from -112 up is the number. Below that, it gives the sign and how many bytes follow. */
  varLong(): bigint {
    const first = this.byte();
    if (first >= -112) return BigInt(first);
    const isNegative = first < -120;
    const magnitude = this.take((isNegative ? -120 : -112) - first).reduce(
      (sum, byte) => (sum << 8n) | BigInt(byte),
      0n,
    );
    return BigInt.asIntN(64, isNegative ? ~magnitude : magnitude);
  }

  varInt(): number {
    const first = this.byte();
    if (first >= -112) return first;
    this.at--;
    return Number(this.varLong());
  }

  sized(): Uint8Array {
    return this.take(this.varInt());
  }

  hadoopString(): string {
    return toText(this.take(this.int()));
  }

  javaString(): string {
    return toText(this.take(viewOf(this.take(2)).getUint16(0)));
  }

  /** Each item takes a byte at least, so a false count fails before it costs memory. */
  times<T>(count: number, read: () => T): T[] {
    if (count < 0 || count > this.bytes.length - this.at) throw this.damaged();
    return Array.from({ length: count }, read);
  }
}

type PackedMutation = ValueOf<typeof t.mutation>;

/** A delete has no value. */
type TakeUpdate = (
  family: Uint8Array,
  qualifier: Uint8Array,
  visibility: Uint8Array,
  timestamp: bigint | undefined,
  value: Uint8Array | undefined,
) => void;

function readUpdates({ updates, largeValues, count }: PackedMutation, take: TakeUpdate): void {
  const input = new JavaReader(updates, 'a mutation');
  for (let i = 0; i < count; i++) {
    const family = input.sized();
    const qualifier = input.sized();
    const visibility = input.sized();
    const timestamp = input.byte() === 0 ? undefined : input.varLong();
    const isDelete = input.byte() !== 0;
    const length = input.varInt();
    const value: Uint8Array | undefined = length < 0 ? largeValues[-length - 1] : input.take(length);
    if (value === undefined) throw input.damaged();
    take(family, qualifier, visibility, timestamp, isDelete ? undefined : value);
  }
}

export function toMutation(packed: PackedMutation): Mutation {
  checkUpdateCount(packed.count);
  const mutation = new Mutation(packed.row);
  readUpdates(packed, (family, qualifier, visibility, timestamp, value) => {
    if (value === undefined) mutation.putDelete(family, qualifier, { visibility, timestamp });
    else mutation.put(family, qualifier, value, { visibility, timestamp });
  });
  return mutation;
}

/** Adds all of the mutation to a batch, or throws and adds none of it. */
export function appendMutation(packed: PackedMutation, builder: BatchBuilder): void {
  const appender = new MutationAppender(builder, packed.row, packed.count);
  try {
    readUpdates(packed, (family, qualifier, visibility, timestamp, value) => {
      const flags = (value === undefined ? DELETED : 0) | (timestamp === undefined ? UNSTAMPED : 0);
      appender.add(family, qualifier, visibility, value ?? EMPTY, timestamp ?? 0n, flags);
    });
  } catch (error) {
    appender.abandon(error);
  }
}

/** Their names, classes and options are numbers in the call's list of symbols. */
export function toConditionIterators(bytes: Uint8Array, symbols: readonly string[]): IteratorSetting[] {
  if (bytes.length === 0) return [];
  const input = new JavaReader(bytes, "a condition's iterators");
  const symbol = (): string => {
    const text: string | undefined = symbols[input.varInt()];
    if (text === undefined) throw input.damaged();
    return text;
  };
  return input.times(input.varInt(), () => ({
    name: symbol(),
    type: symbol(),
    priority: input.varInt(),
    options: Object.fromEntries(input.times(input.varInt(), () => [symbol(), symbol()])),
  }));
}

const NO_PASSWORD = -1;
const PLAIN_PASSWORD = -2;

/** Before 2.1 a token held its password compressed, and MapReduce's token files may still do so. */
export function toPassword(token: Uint8Array): Uint8Array {
  const input = new JavaReader(token, 'the password token');
  const form = input.int();
  if (form === NO_PASSWORD) return EMPTY;
  if (form === PLAIN_PASSWORD) return input.take(input.int());
  try {
    return gunzipSync(input.take(form), { maxOutputLength: 64 * KiB });
  } catch {
    throw input.damaged();
  }
}

export interface CompactionRequest {
  readonly start?: Uint8Array;
  readonly end?: Uint8Array;
  readonly iterators: IteratorSetting[];
  /** The classes of its strategy, its configurer and its selector, where it has those. */
  readonly plugins: string[];
}

export function toCompactionRequest(bytes: Uint8Array): CompactionRequest {
  const input = new JavaReader(bytes, "a compaction's settings");
  input.int();
  const [start, end] = input.times(2, () => (input.byte() === 0 ? undefined : input.sized()));
  const iterators = input.times(input.int(), () => ({
    priority: input.varInt(),
    name: input.hadoopString(),
    type: input.hadoopString(),
    options: Object.fromEntries(input.times(input.varInt(), () => [input.hadoopString(), input.hadoopString()])),
  }));
  const plugins = input.times(3, () => {
    // A magic number and a version come before the class, and its options after it.
    input.take(5);
    const className = input.javaString();
    input.times(2 * input.int(), () => input.javaString());
    return className;
  });
  return { start, end, iterators, plugins: plugins.filter((className) => className !== '') };
}
