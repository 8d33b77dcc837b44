// The benchmarks check their own results and fail on a wrong one. These runs are too small for the figures to matter.
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { crc32 } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { mutationOf, rowOf } from '../../bench/entries.ts';
import { BenchTable } from '../../bench/table.ts';
import { Mutation } from '../../lib/client/index.ts';
import { startInstance } from '../support/local-instance.ts';

const BENCH = fileURLToPath(new URL('../../dist/bench/main.js', import.meta.url));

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

describe.skipIf(process.platform !== 'linux').concurrent('a small run prints its figures', () => {
  const peerNames = readFileSync(new URL('../../bench/peer/README.md', import.meta.url), 'utf8')
    .match(/(?<=^\| (`\w+`, )?`)[a-z]\w+/gm)
    .filter((name) => name !== 'kill_to_full_scan_s');

  test.for([
    ['speed', [...peerNames, 'ready_s', 'scan_batches_per_s']],
    ['memory', ['peak_memory_mib', 'peak_memory_bound_mib']],
    ['failover', ['kill_to_full_scan_s', 'planned_move_pause_s']],
    ['cloud', ['modelled_ingest_ratio', 'modelled_cold_lookup_p50_ms', 'modelled_s3_put_per_million_entries']],
  ])('%s', async ([benchmark, names], { expect, signal }) => {
    const args = [BENCH, benchmark, '--entries', '2000', '--idle-seconds', '0.2'];
    const { stdout } = await promisify(execFile)(process.execPath, args, { signal });
    expect(stdout).toMatch(/^(\w+ \d+(\.\d+)?\n)+$/);
    const figures = Object.fromEntries(stdout.split('\n').map((line) => line.split(' ')));
    for (const name of names) expect(Number(figures[name]), name).toBeGreaterThan(0);
  });
});
