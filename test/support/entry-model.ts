// A plain model of sorted entries, written apart from the code under test.

import { toBytes, toText } from '../../lib/base/bytes.ts';
import { DELETED, type EntryBatch, VALUE } from '../../lib/data/batch.ts';
import { BatchBuilder } from '../../lib/data/batch-builder.ts';
import { Key, MAX_TIMESTAMP, MIN_TIMESTAMP } from '../../lib/data/key.ts';
import { Range } from '../../lib/data/range.ts';
import { ALL_FAMILIES, type EntrySource } from '../../lib/iterators/contract.ts';
import type { SeededRandom } from './random.ts';

export interface Entry {
  key: Key;
  value: string;
}

export const TIMESTAMPS = [MIN_TIMESTAMP, -(2n ** 32n), -1n, 0n, 1n, 2n ** 31n, 2n ** 32n, 2n ** 53n, MAX_TIMESTAMP];
const AWKWARD_BYTES = [0, 1, 2, 0x61, 0x7f, 0x80, 0xff];

export function awkwardBytes(random: SeededRandom, maxLength: number) {
  const bytes = new Uint8Array(random.below(maxLength + 1));
  for (let i = 0; i < bytes.length; i++) bytes[i] = random.pick(AWKWARD_BYTES);
  return bytes;
}

/** From a space so small that keys often share fields, or are identical. */
export function randomKey(random: SeededRandom, row: Uint8Array | string = awkwardBytes(random, 2)) {
  const field = () => (random.chance(0.5) ? '' : awkwardBytes(random, 2));
  return new Key(row, field(), field(), field(), random.pick(TIMESTAMPS), random.chance(0.3));
}

export function randomRange(random: SeededRandom, nextKey = () => randomKey(random)) {
  const [start, end] = [nextKey(), nextKey()].sort(modelOrder);
  return new Range(random.chance(0.2) ? undefined : start, random.chance(0.2) ? undefined : end, {
    startInclusive: modelOrder(start, end) === 0 || random.chance(0.5),
    endInclusive: random.chance(0.5),
  });
}

const sortTexts = new WeakMap<Key, string>();

/** Text that sorts as the key should. */
function sortText(key: Key) {
  let text = sortTexts.get(key);
  if (text === undefined) {
    const fields = [key.row, key.family, key.qualifier, key.visibility].map((each) =>
      String.fromCharCode(...Array.from(each, (byte) => byte + 1)),
    );
    const age = (MAX_TIMESTAMP - key.timestamp).toString(16).padStart(16, '0');
    text = [...fields, age, key.deleted ? 'delete' : 'put'].join('\0');
    sortTexts.set(key, text);
  }
  return text;
}

export function modelOrder(a: Key, b: Key) {
  const [first, second] = [sortText(a), sortText(b)];
  return first < second ? -1 : first > second ? 1 : 0;
}

/** Identical keys keep their order. */
export function sorted(entries: readonly Entry[]) {
  return entries.toSorted((a, b) => modelOrder(a.key, b.key));
}

export function modelContains({ start, startInclusive, end, endInclusive }: Range, key: Key) {
  const fromStart = start === undefined ? 1 : modelOrder(key, start);
  const toEnd = end === undefined ? 1 : modelOrder(end, key);
  return (fromStart > 0 || (fromStart === 0 && startInclusive)) && (toEnd > 0 || (toEnd === 0 && endInclusive));
}

export function within(entries: readonly Entry[], range: Range) {
  return entries.filter(({ key }) => modelContains(range, key));
}

export function batchOf(entries: readonly Entry[]) {
  const builder = new BatchBuilder();
  for (const { key, value } of entries) builder.addKey(key, value);
  return builder.finish();
}

/** The same entries, lying in memory in reverse and with others between them. */
export function scatteredBatchOf(entries: readonly Entry[], filler = 'filler') {
  const builder = new BatchBuilder();
  const fillerBytes = toBytes(filler);
  for (const { key, value } of entries.toReversed()) {
    builder.add(fillerBytes, '', '', '', fillerBytes, 7n, DELETED);
    builder.addKey(key, value);
  }
  return builder.finish().pick(entries.map((_, i) => 2 * (entries.length - i) - 1));
}

export function entriesOf(...batches: EntryBatch[]): Entry[] {
  return batches.flatMap((batch) =>
    Array.from({ length: batch.count }, (_, i) => ({ key: batch.key(i), value: toText(batch.field(i, VALUE)) })),
  );
}

export function lines(entries: readonly Entry[]) {
  return entries.map(({ key, value }) => `${key} -> ${value}`);
}

export async function drain(source: EntrySource) {
  const batches: EntryBatch[] = [];
  for (let batch = await source.next(); batch !== undefined; batch = await source.next()) batches.push(batch);
  return batches;
}

export function scan(source: EntrySource, range = new Range()) {
  source.seek(range, ALL_FAMILIES);
  return drain(source);
}

/** Much quicker than whole entries, and enough where each value is unique. */
export function valuesOf(batches: readonly EntryBatch[]) {
  return batches.flatMap((batch) => Array.from({ length: batch.count }, (_, i) => toText(batch.field(i, VALUE))));
}
