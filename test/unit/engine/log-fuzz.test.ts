import { expect, test } from 'vitest';
import { collect } from '../../../lib/base/collections.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { createMemoryStorage } from '../../../lib/storage/memory/index.ts';
import { decodeRecord, encodeRecord, toGroup, writesOf } from '../../../lib/wal/record.ts';
import { RunReader } from '../../../lib/wal/replay.ts';
import { encodeRun } from '../../../lib/wal/sorted-run.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

function someWrites(random) {
  return Array.from({ length: 3 }, (_, number) => ({
    tableId: '1',
    rows: {},
    receipt: { writer: 'w', number, rows: [{}], rejections: [] },
    time: 5n,
    entries: random.bytes(400),
  }));
}

/** Never the same bytes. */
function damaged(random, bytes) {
  const at = random.below(bytes.length);
  const flipped = bytes.map((byte, i) => (i === at ? byte ^ (1 + random.below(255)) : byte));
  const grown = Uint8Array.from([
    ...bytes.subarray(0, at),
    ...random.bytes(1 + random.below(8)),
    ...bytes.subarray(at),
  ]);
  return random.pick([flipped, grown, bytes.slice(0, at), random.bytes(random.below(64))]);
}

test.each(seedsToRun(3))('a damaged log record is never taken for a record (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  const record = { log: 'a', counter: 1, acknowledged: 0, group: await toGroup(someWrites(random), 1200) };
  const encoded = encodeRecord(record);
  expect(decodeRecord(encoded)).toEqual(record);
  for (let round = 0; round < 300; round++) expect(decodeRecord(damaged(random, encoded))).toBeUndefined();
});

test.each(seedsToRun(3))('a group that does not expand as it claims is corrupt (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  const { zstd, rawBytes } = await toGroup(someWrites(random), 1200);
  for (let round = 0; round < 100; round++) {
    const group = random.pick([
      { zstd: zstd.slice(0, random.below(zstd.length)), rawBytes },
      { zstd: random.bytes(50), rawBytes },
      { zstd, rawBytes: random.pick([0, rawBytes - 1, rawBytes + 1, 2 ** 40]) },
    ]);
    await expect(writesOf({ log: 'a', counter: 1, acknowledged: 0, group }, undefined)).rejects.toMatchObject({
      code: 'CORRUPT',
    });
  }
});

test.each(seedsToRun(3))('a damaged run is an error that names it, never fewer writes (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  const { objects } = createMemoryStorage(systemRuntime());
  const run = Uint8Array.from(
    Buffer.concat([...encodeRun(someWrites(random).map((write, i) => ({ counter: i + 1, write })))]),
  );
  for (let round = 0; round < 100; round++) {
    const name = `run-${round}`;
    await objects.putIfAbsent(name, damaged(random, run));
    const writes = new RunReader(objects).read([{ name, size: run.length }], {
      tableId: '1',
      rows: {},
      firstCounter: 1,
      lastCounter: 3,
    });
    await expect(collect(writes)).rejects.toMatchObject({ code: 'CORRUPT', message: expect.stringContaining(name) });
  }
});
