import { appendFileSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { toBytes, toText } from '../../../lib/base/bytes.ts';
import { deferred } from '../../../lib/base/runtime/waiting.ts';
import { type LogStream, PORT_LIMITS } from '../../../lib/storage/ports.ts';
import { failure, noise, readToMarker, textsToMarker } from '../../support/port-contract.ts';
import { localStorageIn, scratchFolder } from '../../support/port-contract-local.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

const SHARD = 'shard-0';
const FILLER = noise(PORT_LIMITS.logRecordBytes);

const segmentsIn = (folder: string) =>
  readdirSync(join(folder, 'log'))
    .filter((name) => name.endsWith('.log'))
    .sort()
    .map((name) => join(folder, 'log', name));

/** Appends until a record lands in a later segment than the first did, and returns that position. */
async function fillSegment(log: LogStream) {
  const first = await log.append(SHARD, FILLER);
  for (;;) {
    const { position } = await log.append(SHARD, FILLER);
    if (position !== first.position) return position;
  }
}

async function shortTexts(log: LogStream, from?: string) {
  return (await readToMarker(log, SHARD, from)).filter(({ data }) => data.length < 10).map(({ data }) => toText(data));
}

async function spyOnSyncs() {
  const handle = await open(process.execPath);
  const spy = vi.spyOn(Object.getPrototypeOf(handle), 'datasync');
  await handle.close();
  onTestFinished(() => spy.mockRestore());
  return spy;
}

test.each(seedsToRun(20))('a torn or damaged frame costs that record and no other (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  const folder = scratchFolder();
  const { log } = await localStorageIn(folder);
  const survivors = [];
  for (let i = 0, start = 0; i < 12; i++) {
    const text = `record ${i} ${'x'.repeat(random.below(random.pick([10, 5000])))}`;
    await log.append(SHARD, toBytes(text));
    const [path] = segmentsIn(folder);
    const bytes = readFileSync(path);
    const at = start + random.below(random.pick([12, bytes.length - start]));
    const fate = random.pick(['kept', 'kept', 'torn', 'flipped', 'followed by zeros']);
    if (fate === 'torn') truncateSync(path, at);
    else if (fate === 'flipped') writeFileSync(path, bytes.with(at, bytes[at] ^ (1 << random.below(8))));
    else survivors.push(text);
    if (fate === 'followed by zeros') appendFileSync(path, new Uint8Array(random.below(3_000_000)));
    start = statSync(path).size;
  }
  expect(await textsToMarker(log, SHARD)).toEqual(survivors);
});

test("another folder's frames inside a torn record are not taken for records", async () => {
  const [folder, elsewhere] = [scratchFolder(), scratchFolder()];
  await (await localStorageIn(elsewhere)).log.append(SHARD, toBytes('foreign'));
  const { log } = await localStorageIn(folder);
  await log.append(SHARD, Buffer.concat([readFileSync(segmentsIn(elsewhere)[0]), noise(10)]));
  const [path] = segmentsIn(folder);
  truncateSync(path, statSync(path).size - 5);
  expect(await textsToMarker(log, SHARD)).toEqual([]);
});

test('a reader that meets a frame while it is being written gets it later', async () => {
  const folder = scratchFolder();
  const { log } = await localStorageIn(folder);
  await log.append(SHARD, toBytes('slowly written'));
  const [path] = segmentsIn(folder);
  const frame = readFileSync(path);
  truncateSync(path, 15);
  const pages = log.read(SHARD, '1')[Symbol.asyncIterator]();
  expect((await pages.next()).value).toEqual([]);
  appendFileSync(path, frame.subarray(15));
  expect((await pages.next()).value).toEqual([{ position: '1', data: toBytes('slowly written') }]);
});

test('a writer whose segment others have filled and trimmed carries on in the newest', async () => {
  const folder = scratchFolder();
  const [idle, busy] = [(await localStorageIn(folder)).log, (await localStorageIn(folder)).log];
  await idle.append(SHARD, toBytes('early'));
  const second = await fillSegment(busy);
  await busy.append(SHARD, toBytes('middle'));
  const third = await fillSegment(busy);
  expect(await shortTexts(busy)).toEqual(['early', 'middle']);

  await busy.trim(SHARD, [third, second]);
  expect(await shortTexts(busy, '1')).toEqual(['middle']);
  await busy.trim(SHARD, ['999']);
  expect(segmentsIn(folder)).toHaveLength(1);
  // Nothing in the third is needed either, so it has been ended.
  expect((await idle.append(SHARD, toBytes('late'))).position).toBe(String(Number(third) + 1));
  expect(await shortTexts(busy, third)).toEqual(['late']);
});

test('a reader that follows two writers over the end of a segment gets each record once, in order', async () => {
  const folder = scratchFolder();
  const writers = [(await localStorageIn(folder)).log, (await localStorageIn(folder)).log];
  const numbers = Array.from({ length: 40 }, (_, i) => i);
  const follow = async () => {
    const seen = [];
    for await (const page of writers[0].read(SHARD, undefined)) {
      seen.push(...page.map(({ data }) => data[0]));
      if (seen.includes(39)) break;
    }
    return seen;
  };
  const followed = follow();
  for (const i of numbers) await writers[i % 2].append(SHARD, FILLER.with(0, i));
  expect(await followed).toEqual(numbers);
  expect(segmentsIn(folder)).toHaveLength(2);
});

test('a position from a log that was removed still leads to new records', async () => {
  const folder = scratchFolder();
  await (await localStorageIn(folder)).close();
  rmSync(join(folder, 'log'), { recursive: true });
  const { log } = await localStorageIn(folder);
  await log.append(SHARD, toBytes('new'));
  expect(await textsToMarker(log, SHARD, '7')).toEqual(['new']);
});

test('a lone append costs one sync, and appends that come together share one', async () => {
  const { log } = await localStorageIn(scratchFolder());
  const syncs = await spyOnSyncs();
  await log.append(SHARD, noise(10));
  expect(syncs).toHaveBeenCalledTimes(1);
  await Promise.all(Array.from({ length: 50 }, () => log.append(SHARD, noise(10))));
  expect(syncs).toHaveBeenCalledTimes(2);
});

test('a failed sync also fails what was written while it ran, and later appends work', async () => {
  const { log } = await localStorageIn(scratchFolder());
  const [began, outcome] = [deferred(), deferred()];
  (await spyOnSyncs()).mockImplementationOnce(() => {
    began.resolve();
    return outcome.promise;
  });
  const first = log.append(SHARD, toBytes('first')).catch((error) => error);
  await began.promise;
  const second = log.append(SHARD, toBytes('second')).catch((error) => error);
  outcome.reject(Object.assign(new Error('EIO: i/o error'), { code: 'EIO' }));
  expect(await Promise.all([first, second])).toMatchObject([
    failure('UNAVAILABLE', 'EIO'),
    failure('UNAVAILABLE', 'EIO'),
  ]);
  await log.append(SHARD, toBytes('third'));
  expect(await textsToMarker(log, SHARD)).toContain('third');
});

test('a damaged salt is refused by name', async () => {
  const folder = scratchFolder();
  await (await localStorageIn(folder)).close();
  truncateSync(join(folder, 'log', 'salt'), 3);
  await expect(localStorageIn(folder)).rejects.toMatchObject(failure('CORRUPT', 'salt'));
});
