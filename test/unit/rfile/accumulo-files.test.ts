import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { fromLatin1, toText } from '../../../lib/base/bytes.ts';
import { Key } from '../../../lib/data/key.ts';
import { Range } from '../../../lib/data/range.ts';
import { BlockCache } from '../../../lib/rfile/cache.ts';
import { RFileReader } from '../../../lib/rfile/reader.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';
import { sharedData } from '../../support/shared-data.ts';
import { memoryFile, modelOf, openBytes, randomFamilies, randomRange, scan } from './support.ts';

const folder = sharedData('rfile');
const names = folder ? readdirSync(folder).flatMap((file) => (file.endsWith('.rf') ? [file.slice(0, -3)] : [])) : [];
const bytesOf = (name) => new Uint8Array(readFileSync(`${folder}/${name}.rf`));

function expectedEntries(name) {
  const path = `${folder}/${name}.expected.jsonl`;
  const text = String(existsSync(path) ? readFileSync(path) : gunzipSync(readFileSync(`${path}.gz`)));
  return text
    .split('\n')
    .filter((line) => line !== '')
    .map((line) => {
      const fields = JSON.parse(line);
      const key = new Key(...fields.slice(0, 4).map(fromLatin1), BigInt(fields[4]), fields[5]);
      return { key, value: fromLatin1(fields[6]) };
    });
}

describe.skipIf(folder === undefined)('files that Accumulo wrote', () => {
  test.each(names)('%s equals its expected entries, whole and by range and family', async (name) => {
    const entries = expectedEntries(name);
    const model = modelOf(entries);
    const reader = await openBytes(bytesOf(name), { dataCache: new BlockCache(4_000_000) });
    const source = reader.source();
    expect(await scan(source)).toEqual(model());
    expect(String(reader.firstKey)).toBe(String(entries.at(0)?.key));
    expect(String(reader.lastKey)).toBe(String(entries.at(-1)?.key));
    expect(await reader.describe()).toMatchObject({ entries: entries.length, hasChecksums: false });

    const random = new SeededRandom(1);
    for (let i = 0; i < Math.min(25, entries.length); i++) {
      const range = randomRange(random, entries);
      const families = randomFamilies(random, entries);
      expect(await scan(source, range, families), String(range)).toEqual(model(range, families));
    }
  });

  test('a seek to each key of a file with shortened index keys, and past it, finds the rest', async () => {
    const entries = expectedEntries('shortened');
    const model = modelOf(entries);
    const source = (await openBytes(bytesOf('shortened'))).source();
    for (const [i, { key }] of entries.entries()) {
      for (const startInclusive of [true, false]) {
        const range = new Range(key, entries[i + 3]?.key, { startInclusive });
        expect(await scan(source, range)).toEqual(model(range));
      }
    }
  });

  test.each([
    ['row', 'murmur', 1],
    ['family', 'murmur', 2],
    ['qualifier', 'jenkins', 3],
  ])('the %s filter (%s) passes every key and stops most others', async (functor, hash, depth) => {
    const file = memoryFile(bytesOf(`bloom-${functor}`));
    const reader = await RFileReader.open(file);
    expect((await reader.describe()).bloom).toMatchObject({ functor, hash });
    const present = expectedEntries(`bloom-${functor}`).map(({ key }) =>
      [key.row, key.family, key.qualifier].slice(0, depth),
    );
    const source = reader.source();
    for (const fields of present) expect(await scan(source, Range.exact(...fields))).not.toEqual([]);

    file.reads.length = 0;
    for (const [i, fields] of present.entries()) {
      await scan(reader.source(), Range.exact(...fields.with(-1, `${toText(fields.at(-1))}?${i}`)));
    }
    expect(file.reads.length).toBeLessThan(present.length / 10);
  });

  test('a description gives versions, groups and index depth', async () => {
    const describeFile = async (name) => (await openBytes(bytesOf(name))).describe();
    expect(await describeFile('ver_4')).toMatchObject({
      version: 4,
      apiVersion: 1,
      codec: 'gz',
      groups: [
        { name: 'lg1', entries: 2000 },
        { name: 'lg2', entries: 1000 },
        { name: undefined, entries: 1000 },
      ],
    });
    expect((await describeFile('multilevel')).groups[0].indexDepth).toBe(4);
    expect((await describeFile('many-families')).groups.at(-1).families).toBeUndefined();
    expect((await describeFile('sample')).hasSample).toBe(true);
  });

  test.each(seedsToRun(2))('random damage gives entries or an error that names the file (seed %i)', async (seed) => {
    const random = new SeededRandom(seed);
    let failures = 0;
    for (const name of ['codec-none', 'codec-snappy', 'codec-lz4', 'bloom-row', 'ver_3', 'empty']) {
      const intact = bytesOf(name);
      for (let round = 0; round < 40; round++) {
        const bytes = intact.slice();
        const reach = random.pick([100, 600, bytes.length]);
        for (let i = random.below(3); i >= 0; i--) bytes[bytes.length - 1 - random.below(reach)] = random.below(256);
        try {
          const reader = await openBytes(bytes);
          await reader.describe();
          const source = reader.source();
          source.seek(new Range(), { families: [], inclusive: false });
          while ((await source.next()) !== undefined);
        } catch (error) {
          failures++;
          expect(['CORRUPT', 'UNSUPPORTED', 'LIMIT_EXCEEDED'], error.stack).toContain(error.code);
          expect(error.message).toContain('test.rf');
        }
      }
    }
    expect(failures).toBeGreaterThan(100);
  });
});
