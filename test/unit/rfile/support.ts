import { concatBytes, toBytes } from '../../../lib/base/bytes.ts';
import { FAMILY, VALUE } from '../../../lib/data/batch.ts';
import { BatchBuilder } from '../../../lib/data/batch-builder.ts';
import { Key, MAX_TIMESTAMP, MIN_TIMESTAMP } from '../../../lib/data/key.ts';
import { Range } from '../../../lib/data/range.ts';
import { ALL_FAMILIES } from '../../../lib/iterators/contract.ts';
import { RFileReader } from '../../../lib/rfile/reader.ts';
import { RFileWriter } from '../../../lib/rfile/writer.ts';

export const ROW_BLOOM = { functor: 'row', hash: 'murmur', errorRate: 0.005, keysPerFilter: 1_048_576 };

/** A file in memory that records its reads. */
export function memoryFile(bytes, name = 'test.rf') {
  const reads = [];
  return {
    name,
    size: bytes.length,
    reads,
    async read(offset, length) {
      reads.push({ offset, length });
      return bytes.subarray(offset, offset + length);
    },
  };
}

export const openBytes = (bytes, options) => RFileReader.open(memoryFile(bytes), options);

export function batchOf(entries) {
  const builder = new BatchBuilder();
  for (const { key, value } of entries) builder.addKey(key, value);
  return builder.finish();
}

export function selects({ families, inclusive }, family) {
  return families.some((each) => Buffer.compare(each, family) === 0) === inclusive;
}

export async function writeBytes(entries, options) {
  const writer = await RFileWriter.create(options);
  const batch = batchOf(entries);
  const output = [];
  for (const [group, selection] of writer.groups.entries()) {
    writer.startGroup(group);
    const members = batch.filter((entry) => selects(selection, batch.field(entry, FAMILY)));
    for (let from = 0; from < members.count; from += 97) {
      writer.append(members.slice(from, Math.min(from + 97, members.count)));
      output.push(...writer.takeOutput());
    }
  }
  writer.finish();
  return concatBytes([...output, ...writer.takeOutput()]);
}

const latin1 = (bytes) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');

/** An entry as one string, which compares quickly and reads well in a failure. */
export function lineOf({ key, value }) {
  const fields = [key.row, key.family, key.qualifier, key.visibility].map(latin1);
  return JSON.stringify([...fields, String(key.timestamp), key.deleted, latin1(toBytes(value))]);
}

/** Seeks, reads to the end, and drops the families that were not asked for, as a source may return them. */
export async function scan(source, range = new Range(), families = ALL_FAMILIES) {
  source.seek(range, families);
  const lines = [];
  for (let batch = await source.next(); batch !== undefined; batch = await source.next()) {
    if (batch.count === 0) throw new Error('A file returned an empty batch');
    for (let entry = 0; entry < batch.count; entry++) {
      if (!selects(families, batch.field(entry, FAMILY))) continue;
      lines.push(lineOf({ key: batch.key(entry), value: batch.field(entry, VALUE) }));
    }
  }
  return lines;
}

/** What a scan should return, by the plainest means. */
export function modelOf(entries) {
  const lines = entries.map(lineOf);
  return (range = new Range(), families = ALL_FAMILIES) =>
    lines.filter((_, i) => range.contains(entries[i].key) && selects(families, entries[i].key.family));
}

/** A range that starts on or beside a key of the data, and is mostly short. */
export function randomRange(random, entries) {
  const first = random.below(entries.length);
  const { row, family, qualifier } = entries[first].key;
  if (random.chance(0.3)) return Range.exact(...[row, family, qualifier].slice(0, 1 + random.below(3)));
  const near = ({ key }) =>
    random.pick([
      key,
      key,
      new Key(key.row),
      key.followingKey(random.pick(['row', 'family', 'qualifier', 'timestamp'])),
    ]);
  const last = Math.min(entries.length - 1, first + random.below(random.pick([3, 30, 300])));
  const [start, end] = [near(entries[first]), near(entries[last])].sort((a, b) => a.compare(b));
  return new Range(random.chance(0.03) ? undefined : start, random.chance(0.03) ? undefined : end, {
    startInclusive: start.compare(end) === 0 || random.chance(0.5),
    endInclusive: random.chance(0.5),
  });
}

export function randomFamilies(random, entries) {
  if (random.chance(0.5)) return ALL_FAMILIES;
  const families = Array.from({ length: random.below(4) }, () => random.pick(entries).key.family);
  return { families, inclusive: random.chance(0.5) };
}

/** Sorted entries with awkward bytes, shared prefixes, identical keys and extreme timestamps. */
export function randomEntries(random, count) {
  const field = (maxLength) =>
    Uint8Array.from({ length: random.below(maxLength + 1) }, () => random.pick([0, 1, 2, 97, 0x80, 0xfe, 0xff]));
  const timestamp = () =>
    random.pick([
      MIN_TIMESTAMP,
      MAX_TIMESTAMP - 1n,
      BigInt(random.below(300) - 150),
      BigInt.asIntN(64, Buffer.from(random.bytes(8)).readBigInt64BE() >> BigInt(random.below(64))),
    ]);
  const longPrefix = random.bytes(300);
  const entries = [];
  while (entries.length < count) {
    const row = random.chance(0.05) ? concatBytes([longPrefix, field(2)]) : field(4);
    const key =
      entries.length > 0 && random.chance(0.1)
        ? random.pick(entries).key
        : new Key(row, random.pick(['', 'a', 'bb', 'bbc', 'd']), field(3), field(1), timestamp(), random.chance(0.2));
    entries.push({ key, value: random.bytes(random.below(random.chance(0.03) ? 600 : 12)) });
  }
  return entries.sort((a, b) => a.key.compare(b.key));
}

export const rowName = (number) => `row${String(number).padStart(7, '0')}`;
