import { execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { verdictTable } from '../../bench/compare/verdicts.ts';
import { mutationOf, rowOf } from '../../bench/entries.ts';
import { BenchTable } from '../../bench/table.ts';
import { Mutation } from '../../lib/client/index.ts';
import { rowsOf, runBenchmark, speedNames } from '../support/benchmarks.ts';
import { temporaryFolder } from '../support/cli.ts';
import { startInstance } from '../support/local-instance.ts';

/** Java's `new SplittableRandom(seed).nextLong()`. */
function splitMix(seed) {
  const wrap = (value) => BigInt.asUintN(64, value);
  const start = wrap(BigInt(seed) + 0x9e3779b97f4a7c15n);
  const once = wrap((start ^ (start >> 30n)) * 0xbf58476d1ce4e5b9n);
  const twice = wrap((once ^ (once >> 27n)) * 0x94d049bb133111ebn);
  return twice ^ (twice >> 31n);
}

const hex = (value, digits) => value.toString(16).padStart(digits, '0');

test("the entries are the peer's, and a table that lacks or alters one fails its check", async () => {
  for (let index = -1; index < 2e9; index += 99_991) expect(rowOf(index)).toBe(hex(splitMix(index) >> 1n, 16));

  const client = await (await startInstance()).connect();
  const table = await BenchTable.create(client, 't');
  await client.write('t', mutationOf(0));
  const { row, family, qualifier, value } = (await client.scan('t').toArray())[0].toText();
  const start = `8f14e45f-ceea-467f-a0e6-1c2d3b4a5968:${hex(0, 16)}:${rowOf(-1)}:`;
  expect([row, family + qualifier]).toEqual([rowOf(0), hex(BigInt.asUintN(32, splitMix(~0)), 8)]);
  expect(value).toBe(start + hex(crc32(row + family + qualifier + start), 8));

  await table.verify(1);
  await expect(table.verify(2)).rejects.toThrow('found 1, expected 2');
  await client.write('t', new Mutation(row).put(family, qualifier, value.replace('8f', '8e')));
  await expect(table.verify(1)).rejects.toThrow('A wrong or repeated entry');
});

test('the comparison gives medians, spreads and ratios, and says which targets hold', () => {
  const run = (figures) => ({ ...Object.fromEntries(speedNames.map((name) => [name, 10])), ...figures });
  const cumulo = [900, 400, 500].map((rate) => run({ ingest_per_s: rate, lookup_p50_ms: 6 }));
  const snappy = [200, 300].map((rate) => run({ ingest_per_s: rate }));
  expect(rowsOf(verdictTable({ cumulo, snappy, gz: [{ stored_bytes_per_entry: 8 }] }))).toMatchObject({
    'Ingest, entries/s': ['500', '100%', '250', '40%', '2', '≥ 2', 'yes'],
    'Cached scan, entries/s': ['10', '0%', '10', '0%', '1', '≥ 3', 'NO'],
    'One lookup, median, ms': ['6', '0%', '10', '0%', '0.6', '≤ 0.5', 'NO'],
    'One lookup, p99, ms': ['10', '0%', '10', '0%', '1', '≤ 1', 'yes'],
    'Bytes per entry, against gz': ['10', '0%', '8', '', '1.25', '≤ 1.1', 'NO'],
  });
  expect(() => verdictTable({ cumulo, snappy, gz: [{}] })).toThrow('did not report stored_bytes_per_entry');
});

describe.skipIf(process.platform !== 'linux')('the command', () => {
  test.for([
    [[], 'a JDK'],
    [['java', 'javac'], 'Maven'],
  ])('with only %j, the comparison asks for %s', async ([tools, missing]) => {
    const folder = temporaryFolder();
    const pathOf = (tool) => execFileSync('sh', ['-c', `command -v ${tool}`], { encoding: 'utf8' }).trim();
    for (const tool of ['bash', 'dirname', 'readlink']) symlinkSync(pathOf(tool), join(folder, tool));
    for (const tool of tools) symlinkSync(process.execPath, join(folder, tool));
    await expect(runBenchmark([], { env: { PATH: folder, HOME: folder } })).rejects.toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`Running Accumulo needs ${missing}`),
    });
  });
});
