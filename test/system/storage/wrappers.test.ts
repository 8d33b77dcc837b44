import { setImmediate } from 'node:timers/promises';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { toBytes } from '../../../lib/data/bytes.ts';
import { collect } from '../../../lib/data/collections.ts';
import { KiB, MiB } from '../../../lib/data/limits.ts';
import type { Runtime } from '../../../lib/data/runtime/runtime.ts';
import { systemRuntime } from '../../../lib/data/runtime/system.ts';
import { createMemoryStorage } from '../../../lib/storage/memory/index.ts';
import { withAwsBehaviour } from '../../../lib/storage/wrappers/aws-like.ts';
import { withCounting } from '../../../lib/storage/wrappers/counting.ts';
import { failure, inPieces, noise, readToMarker, textsToMarker } from '../../support/port-contract.ts';
import { SeededRandom } from '../../support/random.ts';

describe('AWS behaviour, in virtual time', () => {
  beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }));
  afterEach(() => vi.useRealTimers());

  function awsLike(shards = 2, shardsBelow = 1) {
    const runtime: Runtime = { ...systemRuntime(), random: new SeededRandom(1) };
    return withAwsBehaviour(createMemoryStorage(runtime, { shards: shardsBelow }), runtime, { shards });
  }

  async function timed<T>(work: Promise<T>) {
    const startMs = performance.now();
    const done = work.then((result) => ({ result, ms: performance.now() - startMs }));
    for (await setImmediate(); vi.getTimerCount() > 0; await setImmediate()) vi.advanceTimersByTime(1);
    return done;
  }

  const times = <T>(count: number, task: (i: number) => Promise<T>) =>
    Promise.all(Array.from({ length: count }, (_, i) => task(i)));
  /** The limit lets one second's worth through at once, and a slow call adds up to half a second. */
  const aboutSeconds = (seconds: number) => (ms: number) => ms >= seconds * 1000 && ms < seconds * 1000 + 600;

  test('each shard takes 1 MiB and 1,000 records a second, and refuses what would wait too long', async () => {
    const { log } = awsLike();
    const ids = (await timed(log.shards())).result.map(({ id }) => id);
    const block = noise(512 * KiB);
    expect([ids.length, log.shardBytesPerSecond]).toEqual([2, MiB]);
    expect((await timed(times(20, (i) => log.append(ids[i % 2], block)))).ms).toSatisfy(aboutSeconds(4));
    await vi.advanceTimersByTimeAsync(1000);
    const tiny = noise(1);
    expect((await timed(times(2000, () => log.append(ids[0], tiny)))).ms).toSatisfy(aboutSeconds(1));
    const { result } = await timed(times(40, () => log.append(ids[1], block).catch((error) => error)));
    expect(result.slice(31, 33)).toMatchObject([{ shard: ids[1] }, failure('UNAVAILABLE')]);
  });

  test('a shard is read at 2 MiB a second', async () => {
    const { log } = awsLike(1);
    await timed(times(20, () => log.append('shard-0', noise(512 * KiB))));
    const { result, ms } = await timed(readToMarker(log, 'shard-0'));
    expect(result).toHaveLength(20);
    expect(ms).toSatisfy((each) => each > 4000 && each < 6000);
  });

  test('appends that overlap change order, and the same seed gives the same order', async () => {
    const texts = Array.from({ length: 10 }, (_, i) => String(i));
    const order = async () => {
      const { log } = awsLike(2, 2);
      await timed(times(10, (i) => log.append('shard-1', toBytes(texts[i]))));
      return (await timed(textsToMarker(log, 'shard-1'))).result;
    };
    const first = await order();
    expect(first).not.toEqual(texts);
    expect(first.toSorted()).toEqual(texts);
    expect(await order()).toEqual(first);
  });

  test('shards that share one log are trimmed only as far as all allow', async () => {
    const { log } = awsLike();
    const scenario = async () => {
      const [a, b] = (await log.shards()).map(({ id }) => id);
      await log.append(a, toBytes('old'));
      const needed = await log.append(a, toBytes('needed'));
      await log.trim(b, [(await log.append(b, toBytes('newest'))).position]);
      const before = await textsToMarker(log, a);
      await log.trim(a, [needed.position]);
      return [before, (await textsToMarker(log, a))[0]];
    };
    expect((await timed(scenario())).result).toEqual([['old', 'needed'], 'needed']);
  });

  test('a partition takes 1,000 write units a second', async () => {
    const { records } = awsLike();
    const change = (i: number) => ({
      key: { partition: 'p', sort: Uint8Array.of(i) },
      expected: undefined,
      action: noise(99.5 * KiB),
    });
    expect((await timed(times(15, (i) => records.commit(`id${i}`, [change(i)])))).ms).toSatisfy(aboutSeconds(2));
  });

  test('an object takes a round trip, and time for its bytes', async () => {
    const { objects } = awsLike();
    expect((await timed(objects.putIfAbsent('a', noise(8 * MiB)))).ms).toBeGreaterThanOrEqual(129);
    expect((await timed(objects.get('a', 0, 1))).ms).toSatisfy((ms) => ms >= 14 && ms < 50);
    expect((await timed(objects.get('a', 0, 8 * MiB))).ms).toBeGreaterThanOrEqual(114);
  });
});

describe('counting', () => {
  const counted = () => withCounting(createMemoryStorage(systemRuntime()));

  test('S3 bills each part of an upload, each get, failed or not, and each thousand names listed', async () => {
    const { objects, usage } = counted();
    await objects.putIfAbsent('large', inPieces(noise(17 * MiB), MiB));
    const before = usage();
    for (let i = 0; i < 1000; i++) await objects.putIfAbsent(`small${i}`, Uint8Array.of(1));
    await objects.get('large', 5, 100);
    await expect(objects.get('missing', 0, 1)).rejects.toMatchObject(failure('OBJECT_MISSING'));
    await objects.delete((await collect(objects.list(''))).map(({ name }) => name));
    expect(before.s3Put).toEqual({ requests: 5, bytes: 17 * MiB, billedUnits: 5 });
    expect(usage()).toMatchObject({
      s3Put: { requests: 1005 },
      s3Get: { requests: 2, bytes: 100, billedUnits: 2 },
      s3List: { requests: 2, billedUnits: 2 },
      s3Delete: { requests: 2, billedUnits: 0 },
    });
  });

  test('DynamoDB bills writes by the KB, twice in a transaction, and reads by 4 KB', async () => {
    const { records, usage } = counted();
    const key = { partition: 'p', sort: toBytes('k') };
    await records.commit('first', [{ key, expected: undefined, action: noise(100) }]);
    await records.commit('second', [{ key, expected: 'first', action: noise(5000) }]);
    await records.get(key);
    await records.query('empty');
    expect(usage()).toMatchObject({
      dynamoWrite: { requests: 2, bytes: 5100, billedUnits: 2 + 5 },
      dynamoRead: { requests: 2, bytes: 5000, billedUnits: 2 + 1 },
    });
  });

  test('Kinesis bills puts by 25 KB, and reads are free', async () => {
    const { log, usage } = counted();
    await log.append('shard-0', noise(60 * KiB));
    await textsToMarker(log, 'shard-0');
    expect(usage()).toMatchObject({
      kinesisPut: { requests: 2, bytes: 60 * KiB + 24, billedUnits: 3 + 1 },
      kinesisRead: { requests: 2, bytes: 60 * KiB + 24, billedUnits: 0 },
    });
  });
});
