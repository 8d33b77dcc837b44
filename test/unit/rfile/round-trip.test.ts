import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { compareBytes, toBytes } from '../../../lib/base/bytes.ts';
import { collect, sumOf } from '../../../lib/base/collections.ts';
import { spanHolds } from '../../../lib/data/row-span.ts';
import { BlockCache } from '../../../lib/rfile/cache.ts';
import { ByteReader } from '../../../lib/rfile/format/byte-reader.ts';
import { ByteWriter } from '../../../lib/rfile/format/byte-writer.ts';
import { Key, Range, readRFile, writeRFile } from '../../../lib/rfile/index.ts';
import { RFileWriter } from '../../../lib/rfile/writer.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';
import {
  batchOf,
  lineOf,
  modelOf,
  openBytes,
  ROW_BLOOM,
  randomEntries,
  randomFamilies,
  randomRange,
  rowName,
  scan,
  writeBytes,
} from './support.ts';

const entry = (...key) => ({ key: new Key(...key), value: 'v' });

test.each(seedsToRun(20))('what is written is read back, whatever the options (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  const entries = randomEntries(random, random.pick([1, 30, 300]));
  const options = {
    codec: random.pick(['zstd', 'gz', 'none']),
    blockBytes: random.pick([1, 60, 500, undefined]),
    indexBlockBytes: random.pick([1, 150, undefined]),
    groups: random.pick([{}, { 'é\0😀': ['', 'bb'].map(toBytes), unused: [toBytes('z')], d: [toBytes('d')] }]),
    bloom: random.pick([
      undefined,
      ...['row', 'family', 'qualifier'].map((functor) => ({
        functor,
        hash: random.pick(['murmur', 'jenkins']),
        errorRate: 0.01,
        keysPerFilter: random.pick([20, 100_000]),
      })),
    ]),
  };
  const caches = { indexCache: new BlockCache(random.pick([0, 20_000])), dataCache: new BlockCache(5000) };
  const reader = await openBytes(await writeBytes(entries, options), random.pick([undefined, caches]));
  const model = modelOf(entries);
  const source = reader.source();
  expect(await scan(source)).toEqual(model());
  for (let i = 0; i < 40; i++) {
    const range = randomRange(random, entries);
    const families = randomFamilies(random, entries);
    const used = random.chance(0.2) ? source.fork() : source;
    // A scan that was left unfinished must not show in the next one.
    used.seek(randomRange(random, entries), families);
    await used.next();
    expect(await scan(used, range, families), String(range)).toEqual(model(range, families));
  }

  const { groups } = await reader.describe();
  expect(groups.map(({ name }) => name)).toEqual([...Object.keys(options.groups), undefined]);
  for (const group of groups) expect(sumOf(group.families, (family) => family.entries)).toBe(group.entries);

  const samples = await reader.sampleIndex({});
  expect(sumOf(samples, (sample) => sample.entries)).toBe(entries.length);
  expect(samples.map(({ row }) => row)).toEqual(samples.map(({ row }) => row).sort(compareBytes));
  const [after, through] = [random.pick(samples).row, random.pick(entries).key.row].sort(compareBytes);
  const span = { after, through };
  expect(await reader.sampleIndex(span)).toEqual(samples.filter(({ row }) => spanHolds(span, row)));
});

test('an empty file has no keys and no filter', async () => {
  const reader = await openBytes(await writeBytes([], { bloom: ROW_BLOOM }));
  expect(await scan(reader.source())).toEqual([]);
  expect([reader.firstKey, reader.lastKey, (await reader.describe()).bloom]).toEqual([undefined, undefined, undefined]);
});

test('a default group with too many families to list is still found by family', async () => {
  const entries = Array.from({ length: 1100 }, (_, i) => entry('r', rowName(i)));
  const reader = await openBytes(await writeBytes(entries, { groups: { first: [toBytes(rowName(0))] } }));
  expect((await reader.describe()).groups[1].families).toBeUndefined();
  const last = { families: [toBytes(rowName(1099))], inclusive: true };
  expect(await scan(reader.source(), new Range(), last)).toEqual([lineOf(entries[1099])]);
});

test('a long row that repeats is cut into blocks that are small when decoded', async () => {
  const row = new Uint8Array(500_000);
  const reader = await openBytes(await writeBytes(Array.from({ length: 20 }, (_, i) => entry(row, 'f', rowName(i)))));
  expect((await reader.sampleIndex({})).map(({ entries }) => entries).every((count) => count <= 5)).toBe(true);
});

test.each([
  [127, '7f'],
  [128, 'cc80'],
  [300, 'cd2c'],
  [100_000, 'a986a0'],
  [2 ** 20, '90100000'],
  [2 ** 27, '8308000000'],
  [2 ** 31, '840080000000'],
  [2 ** 40 + 1, '85010000000001'],
])('the offset %i is stored as %s', (value, hex) => {
  const output = new ByteWriter();
  output.bvar(value);
  expect(Buffer.from(output.written).toString('hex')).toBe(hex);
  expect(new ByteReader(output.written).bvar()).toBe(value);
});

test.each([
  ['row', entry('b'), entry('a')],
  ['prefix', entry('r', 'ff'), entry('r', 'f')],
  ['timestamp', entry('r', '', '', '', 1), entry('r', '', '', '', 2)],
  ['delete flag', entry('r', '', '', '', 1), entry('r', '', '', '', 1, true)],
])('keys out of order by %s are refused, also across batches and blocks', async (_, first, second) => {
  const writer = await RFileWriter.create({ blockBytes: 1 });
  writer.append(batchOf([first]));
  expect(() => writer.append(batchOf([second]))).toThrow(/out of order/);
});

test('a writer refuses families of other groups, bad options and use after the end', async () => {
  const writer = await RFileWriter.create({ groups: { g: [toBytes('a')] } });
  expect(() => writer.append(batchOf([entry('r', 'b')]))).toThrow(/family b does not belong to the locality group g/);
  writer.startGroup(1);
  expect(() => writer.append(batchOf([entry('r', 'a')]))).toThrow(/family a does not belong/);
  expect(() => writer.startGroup(2)).toThrow(/no locality group 2/);
  expect(writer.finish()).toEqual({ entries: 0, bytes: sumOf(writer.takeOutput(), ({ length }) => length) });
  expect(() => writer.append(batchOf([entry('r')]))).toThrow(/finished/);

  await expect(RFileWriter.create({ groups: { g: [toBytes('a')], h: [toBytes('a')] } })).rejects.toThrow(/two groups/);
  await expect(RFileWriter.create({ codec: 'snappy' })).rejects.toThrow(/zstd, gz, none/);
  await expect(RFileWriter.create({ blockBytes: 0 })).rejects.toThrow(/blockBytes/);
  await expect(RFileWriter.create({ bloom: { ...ROW_BLOOM, errorRate: 1 } })).rejects.toThrow(/error rate/);
});

test('a local file is written, read by range and family, copied, and kept when a rewrite fails', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'cumulo-rfile-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [path, copy] = [join(folder, 'a.rf'), join(folder, 'b.rf')];
  const entries = Array.from({ length: 5000 }, (_, i) => entry(rowName(i >> 1), i % 2 ? 'y' : 'x', 'q', '', 5));
  const read = async (...args) => (await collect(readRFile(...args))).map(lineOf);

  expect(await writeRFile(path, entries, { groups: { g: ['y'] }, blockBytes: 2000 })).toMatchObject({ entries: 5000 });
  await writeRFile(copy, readRFile(path), { codec: 'gz' });
  expect(await read(copy)).toEqual(entries.map(lineOf));
  expect(await read(copy, { range: Range.exact(rowName(7)), families: ['y'] })).toEqual([lineOf(entries[15])]);

  await expect(writeRFile(path, [entry('b'), entry('a')])).rejects.toThrow(/out of order/);
  expect(readdirSync(folder).sort()).toEqual(['a.rf', 'b.rf']);
  expect(await read(path, { range: Range.exact(rowName(0)) })).toEqual(entries.slice(0, 2).map(lineOf));
  await expect(read(folder)).rejects.toThrow(/not a regular file/);
});
