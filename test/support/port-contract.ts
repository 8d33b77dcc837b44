// What the engine may rely on, whichever adapters it runs on.
import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { concatBytes, toBytes, toHex, toText } from '../../lib/base/bytes.ts';
import { collect } from '../../lib/base/collections.ts';
import { KiB, MiB } from '../../lib/base/limits.ts';
import {
  type JobQueue,
  type LogStream,
  PORT_LIMITS,
  type RecordChange,
  type RecordStore,
  type Storage,
  type StoredRecord,
} from '../../lib/storage/ports.ts';
import { SeededRandom } from './random.ts';

export const freshId = () => randomBytes(12).toString('hex');
export const failure = (code: string, words = '') => ({ code, message: expect.stringContaining(words) });
/** Comparing megabytes element by element takes seconds. */
export const sameBytes = (a: Uint8Array, b: Uint8Array) => Buffer.compare(a, b) === 0;

export function noise(length: number, seed = 1) {
  // A block of prime length, so that bytes from a wrong offset differ.
  return new Uint8Array(Buffer.alloc(length, new SeededRandom(seed).bytes(4099)));
}

export async function* inPieces(bytes: Uint8Array, pieceBytes: number) {
  for (let at = 0; at < bytes.length; at += pieceBytes) yield bytes.subarray(at, at + pieceBytes);
}

/** Appends a marker, and returns the records that precede it. */
export async function readToMarker(log: LogStream, shard: string, from?: string) {
  const marker = toBytes(freshId());
  await log.append(shard, marker);
  const records = [];
  for await (const page of log.read(shard, from)) {
    for (const record of page) {
      if (sameBytes(record.data, marker)) return records;
      records.push(record);
    }
  }
  throw new Error(`The pages of the open shard ${shard} ended`);
}

export async function textsToMarker(log: LogStream, shard: string, from?: string) {
  return (await readToMarker(log, shard, from)).map(({ data }) => toText(data));
}

async function queryAll(records: RecordStore, partition: string, limit?: number) {
  const pages: (readonly StoredRecord[])[] = [];
  let from: Uint8Array | undefined;
  do {
    const page = await records.query(partition, { from, limit });
    pages.push(page.records);
    from = page.next;
  } while (from !== undefined);
  return pages;
}

/** The tests share one storage, and keep apart by their names. */
export function storageContract(storage: () => Storage) {
  describe('objects', () => objectContract(storage));
  describe('records', () => recordContract(storage));
  describe('log', () => logContract(storage));
}

function objectContract(storage: () => Storage) {
  test('a get returns exactly the range asked for', async () => {
    const { objects } = storage();
    const [name, bytes] = [freshId(), noise(600 * KiB)];
    expect(await objects.putIfAbsent(name, bytes)).toBe(true);
    const ranges = [
      [0, bytes.length],
      [0, 1],
      [bytes.length - 1, 1],
      [70_000, 5000],
      [9, 0],
      [0, 0],
      [bytes.length, 0],
    ];
    for (const [offset, length] of ranges) {
      const got = await objects.get(name, offset, length);
      expect(sameBytes(got, bytes.subarray(offset, offset + length)), `${offset}+${length}`).toBe(true);
      expect(got.constructor).toBe(Uint8Array);
    }
  });

  test('a missing object and a range past the end are errors that name the object', async () => {
    const { objects } = storage();
    const name = freshId();
    for (const length of [0, 1]) {
      await expect(objects.get(name, 0, length)).rejects.toMatchObject(failure('OBJECT_MISSING', name));
    }
    await objects.putIfAbsent(name, noise(10));
    for (const [offset, length] of [
      [0, 11],
      [10, 1],
      [50, 5],
      [11, 0],
      [0, 2 ** 40],
    ]) {
      await expect(objects.get(name, offset, length)).rejects.toMatchObject(failure('CORRUPT', name));
    }
  });

  test('of racing puts one wins, and its bytes stay', async () => {
    const { objects } = storage();
    const name = freshId();
    const won = await Promise.all([0, 1, 2, 3, 4, 5].map((i) => objects.putIfAbsent(name, Uint8Array.of(i))));
    expect(won.filter(Boolean)).toHaveLength(1);
    expect(await objects.putIfAbsent(name, inPieces(noise(100), 10))).toBe(false);
    expect(await objects.get(name, 0, 1)).toEqual(Uint8Array.of(won.indexOf(true)));
  });

  test.each([0, 1000, 17 * MiB + 5])('a stream of %i bytes is stored whole, and once', async (size) => {
    const { objects } = storage();
    const [name, bytes] = [freshId(), noise(size)];
    expect(await objects.putIfAbsent(name, inPieces(bytes, 700_001))).toBe(true);
    expect(await objects.putIfAbsent(name, inPieces(noise(size, 2), 700_001))).toBe(false);
    expect(await collect(objects.list(name))).toEqual([{ name, size }]);
    expect(sameBytes(await objects.get(name, 0, size), bytes)).toBe(true);
  });

  test.each([10, 9 * MiB])(
    'content that throws after %i bytes stores nothing, and its error comes back',
    async (size) => {
      const { objects } = storage();
      const [name, error] = [freshId(), new Error('The compaction was cancelled')];
      async function* content() {
        yield noise(size);
        expect(await collect(objects.list(name))).toEqual([]);
        throw error;
      }
      await expect(objects.putIfAbsent(name, content())).rejects.toBe(error);
      expect(await collect(objects.list(name))).toEqual([]);
      expect(await objects.putIfAbsent(name, noise(1))).toBe(true);
    },
  );

  test('a listing has the names with the prefix, in order, also where one name continues another', async () => {
    const { objects } = storage();
    const root = freshId();
    const names = ['a', 'a-b', 'a.b', 'a/b', 'a/b/c', 'a0', 'a_', 'b/.x'].map((each) => `${root}/${each}`);
    for (const name of names.toReversed()) await objects.putIfAbsent(name, toBytes(name));
    expect(await collect(objects.list(root))).toEqual(names.map((name) => ({ name, size: name.length })));
    expect((await collect(objects.list(`${root}/a/`))).map(({ name }) => name)).toEqual(names.slice(3, 5));
    expect(await collect(objects.list(`${root}/c`))).toEqual([]);
    expect((await collect(objects.list(root, names[2]))).map(({ name }) => name)).toEqual(names.slice(3));
  });

  test('deleted objects are gone, a missing one counts as deleted, and the others stay', async () => {
    const { objects } = storage();
    const root = freshId();
    for (const name of ['a', 'b', 'c']) await objects.putIfAbsent(`${root}/${name}`, noise(3));
    await objects.get(`${root}/a`, 0, 3);
    await objects.delete([`${root}/a`, `${root}/never`, `${root}/c`]);
    await objects.delete([]);
    expect(await collect(objects.list(root))).toEqual([{ name: `${root}/b`, size: 3 }]);
    await expect(objects.get(`${root}/a`, 0, 3)).rejects.toMatchObject(failure('OBJECT_MISSING'));
  });

  test('the longest name works, and a longer or malformed one is refused', async () => {
    const { objects } = storage();
    const name = freshId().padEnd(PORT_LIMITS.objectNameBytes, '.');
    await objects.putIfAbsent(name, noise(3));
    expect(await collect(objects.list(name.slice(0, 500)))).toEqual([{ name, size: 3 }]);
    expect(await objects.get(name, 0, 3)).toEqual(noise(3));
    await objects.delete([name]);
    expect(await collect(objects.list(name))).toEqual([]);
    await expect(objects.putIfAbsent(`${name}x`, noise(1))).rejects.toMatchObject(failure('LIMIT_EXCEEDED'));
    for (const bad of ['', '/a', 'a/', 'a//b', '../a', 'a/./b', 'a b', 'a+b', 'é', 'a\n']) {
      await expect(objects.putIfAbsent(bad, noise(1))).rejects.toMatchObject(failure('INVALID_ARGUMENT'));
      await expect(objects.get(bad, 0, 1)).rejects.toMatchObject(failure('INVALID_ARGUMENT'));
      await expect(objects.delete([bad])).rejects.toMatchObject(failure('INVALID_ARGUMENT'));
    }
    await expect(objects.get('a', -1, 1)).rejects.toMatchObject(failure('INVALID_ARGUMENT', 'offset'));
  });
}

function recordContract(storage: () => Storage) {
  const keysIn = (partition: string) => (sort: string | Uint8Array) => ({ partition, sort: toBytes(sort) });
  const create = (key: RecordChange['key'], action: Uint8Array = noise(1)) => ({ key, expected: undefined, action });

  test('a record is created, replaced and deleted only at the expected version', async () => {
    const { records } = storage();
    const key = keysIn(freshId())('k');
    const [first, second] = [freshId(), freshId()];
    expect(await records.get(key)).toBeUndefined();
    expect(await records.commit(freshId(), [{ key, expected: first, action: noise(1) }])).toBe(false);
    expect(await records.commit(first, [create(key, toBytes('one'))])).toBe(true);
    expect(await records.commit(freshId(), [create(key)])).toBe(false);
    expect(await records.get(key)).toEqual({ key, version: first, value: toBytes('one') });
    expect(await records.commit(second, [{ key, expected: first, action: toBytes('') }])).toBe(true);
    expect(await records.get(key)).toEqual({ key, version: second, value: toBytes('') });
    for (const action of ['check', 'delete'] as const) {
      expect(await records.commit(freshId(), [{ key, expected: first, action }])).toBe(false);
      expect(await records.commit(freshId(), [{ key, expected: undefined, action }])).toBe(false);
      expect(await records.commit(freshId(), [{ key, expected: second, action }])).toBe(true);
    }
    expect(await records.get(key)).toBeUndefined();
    expect(await records.commit(freshId(), [{ key, expected: undefined, action: 'delete' }])).toBe(true);
    expect(await records.commit(freshId(), [])).toBe(true);
  });

  test('a commit makes all its changes or none, and a check changes nothing', async () => {
    const { records } = storage();
    const [a, b, c] = [freshId(), freshId(), freshId()].map((partition) => keysIn(partition)('k'));
    const [first, second] = [freshId(), freshId()];
    await records.commit(first, [create(a), create(b)]);
    const changes = (expected: string): RecordChange[] => [
      create(c),
      { key: a, expected: first, action: 'delete' },
      { key: b, expected, action: 'check' },
    ];
    const versions = () => Promise.all([a, b, c].map(async (key) => (await records.get(key))?.version));
    expect(await records.commit(freshId(), changes('another'))).toBe(false);
    expect(await versions()).toEqual([first, first, undefined]);
    expect(await records.commit(second, changes(first))).toBe(true);
    expect(await versions()).toEqual([undefined, first, second]);
  });

  test('of racing commits one wins, and the losers leave nothing', async () => {
    const { records } = storage();
    const partition = freshId();
    const key = keysIn(partition);
    const ids = Array.from({ length: 10 }, freshId);
    const won = await Promise.all(ids.map((id) => records.commit(id, [create(key(id)), create(key('master'))])));
    expect(won.filter(Boolean)).toHaveLength(1);
    const winner = ids[won.indexOf(true)];
    expect((await queryAll(records, partition)).flat().map(({ version }) => version)).toEqual([winner, winner]);
  });

  test('repeating a commit changes nothing, even after its record was deleted', async () => {
    const { records } = storage();
    const key = keysIn(freshId())('k');
    const id = freshId();
    await records.commit(id, [create(key)]);
    await records.commit(freshId(), [{ key, expected: id, action: 'delete' }]);
    await records.commit(id, [create(key)]);
    expect(await records.get(key)).toBeUndefined();
  });

  test('a query is in order of unsigned bytes, starts at `from`, and stays in its partition', async () => {
    const { records } = storage();
    const partition = `${freshId()}é`;
    const sorts = [[0], [0, 0], [0, 255], [1], [127], [128], [255], [255, 0], [255, 255]].map((each) =>
      Uint8Array.from(each),
    );
    const neighbours = [partition.slice(0, -1), `${partition}a`, `${partition.slice(0, -1)}ê`];
    await records.commit(freshId(), [
      ...sorts.toReversed().map((sort) => create({ partition, sort })),
      ...neighbours.map((each) => create(keysIn(each)('a'))),
    ]);
    for (const limit of [undefined, 1, 2, 9]) {
      const pages = await queryAll(records, partition, limit);
      expect(pages.flat().map(({ key }) => key)).toEqual(sorts.map((sort) => ({ partition, sort })));
      expect(Math.max(...pages.map((page) => page.length))).toBe(limit ?? 9);
    }
    for (const [from, first] of [
      [[], '00'],
      [[128], '80'],
      [[2], '7f'],
    ] as const) {
      const page = await records.query(partition, { from: Uint8Array.from(from), limit: 1 });
      expect(page.records.map(({ key }) => toHex(key.sort))).toEqual([first]);
    }
    expect(await records.query(freshId())).toEqual({ records: [], next: undefined });
  });

  test('the largest keys and values work, and come back in bounded pages', async () => {
    const { records } = storage();
    const partition = freshId().padEnd(PORT_LIMITS.partitionBytes, 'p');
    const sorts = [251, 252, 253, 254, 255].map((last) =>
      new Uint8Array(PORT_LIMITS.sortKeyBytes).fill(255).with(-1, last),
    );
    const value = noise(PORT_LIMITS.recordValueBytes);
    const changes = sorts.map((sort) => create({ partition, sort }, value));
    expect(await records.commit(freshId().padEnd(36, 'x'), changes)).toBe(true);
    for (const limit of [undefined, 1]) {
      const pages = await queryAll(records, partition, limit);
      expect(pages.length).toBeGreaterThan(1);
      expect(pages.flat().map(({ key }) => toHex(key.sort))).toEqual(sorts.map(toHex));
      expect(pages.flat().every((record) => sameBytes(record.value, value))).toBe(true);
    }
  });

  test('a commit past a limit of DynamoDB is refused whole', async () => {
    const { records } = storage();
    const partition = freshId();
    const key = keysIn(partition);
    const many = (count: number, value?: Uint8Array) =>
      Array.from({ length: count }, (_, i) => create(key(`${i}`), value));
    const refused: [string, RecordChange[]][] = [
      ['LIMIT_EXCEEDED', many(PORT_LIMITS.commitChanges + 1)],
      ['LIMIT_EXCEEDED', many(11, noise(PORT_LIMITS.recordValueBytes))],
      ['LIMIT_EXCEEDED', many(1, noise(PORT_LIMITS.recordValueBytes + 1))],
      ['LIMIT_EXCEEDED', [create(key(noise(PORT_LIMITS.sortKeyBytes + 1)))]],
      ['LIMIT_EXCEEDED', [create(keysIn('é'.repeat(PORT_LIMITS.partitionBytes / 2 + 1))('k'))]],
      ['INVALID_ARGUMENT', [create(key(''))]],
      ['INVALID_ARGUMENT', [create(keysIn('')('k'))]],
      ['INVALID_ARGUMENT', [create(key('k')), { key: key('k'), expected: undefined, action: 'check' }]],
    ];
    for (const [code, changes] of refused) {
      await expect(records.commit(freshId(), changes)).rejects.toMatchObject(failure(code));
    }
    await expect(records.commit('x'.repeat(37), many(1))).rejects.toMatchObject(failure('INVALID_ARGUMENT'));
    expect((await queryAll(records, partition)).flat()).toEqual([]);
    expect(await records.commit(freshId(), many(PORT_LIMITS.commitChanges))).toBe(true);
    expect((await queryAll(records, partition)).flat()).toHaveLength(PORT_LIMITS.commitChanges);
  });
}

function logContract(storage: () => Storage) {
  const openShards = async () => (await storage().log.shards()).filter(({ open }) => open).map(({ id }) => id);

  test('each shard returns its own records, in the order of appends that did not overlap', async () => {
    const { log } = storage();
    const [run, shards] = [freshId(), await openShards()];
    expect(shards.length).toBeGreaterThan(0);
    for (const i of [1, 2, 3]) {
      for (const shard of shards) expect((await log.append(shard, toBytes(`${run} ${shard} ${i}`))).shard).toBe(shard);
    }
    for (const shard of shards) {
      const texts = (await textsToMarker(log, shard)).filter((text) => text.startsWith(run));
      expect(texts).toEqual([1, 2, 3].map((i) => `${run} ${shard} ${i}`));
    }
  });

  test('reading from the position of an append or of a record finds it and all that follow, also after a trim', async () => {
    const { log } = storage();
    const [shard] = await openShards();
    const texts = Array.from({ length: 3 }, freshId);
    const places = [];
    for (const text of texts) places.push(await log.append(shard, toBytes(text)));
    await log.trim(shard, [places[2].position, places[1].position]);
    await log.trim(shard, []);
    const records = await readToMarker(log, shard, places[1].position);
    expect(records.slice(-2).map(({ data }) => toText(data))).toEqual(texts.slice(1));
    expect(await textsToMarker(log, shard, records[records.length - 1].position)).toContain(texts[2]);
  });

  test('appends that overlap are all stored', async () => {
    const { log } = storage();
    const [shard] = await openShards();
    const { position } = await log.append(shard, toBytes('start'));
    const texts = Array.from({ length: 20 }, freshId);
    await Promise.all(texts.map((text) => log.append(shard, toBytes(text))));
    expect(await textsToMarker(log, shard, position)).toEqual(expect.arrayContaining(texts));
  });

  test('a reader at the end of an open shard gets empty pages, and then what is appended', async () => {
    const { log } = storage();
    const [shard] = await openShards();
    const [before, after] = [freshId(), freshId()];
    const seen: string[] = [];
    let appended = false;
    for await (const page of log.read(shard, (await log.append(shard, toBytes(before))).position)) {
      seen.push(...page.map(({ data }) => toText(data)));
      if (seen.includes(after)) break;
      if (page.length > 0 || !seen.includes(before) || appended) continue;
      await log.append(shard, toBytes(after));
      appended = true;
    }
    expect(seen.slice(-2)).toEqual([before, after]);
  });

  test('the largest record works, and a larger one is refused', async () => {
    const { log } = storage();
    const shard = (await openShards()).at(-1) ?? '';
    const data = noise(PORT_LIMITS.logRecordBytes);
    await expect(log.append(shard, concatBytes([data, noise(1)]))).rejects.toMatchObject(failure('LIMIT_EXCEEDED'));
    const { position } = await log.append(shard, data);
    expect((await readToMarker(log, shard, position)).filter((record) => sameBytes(record.data, data))).toHaveLength(1);
  });

  test('a shard that never existed, or a position that is none, is refused', async () => {
    const { log } = storage();
    const [shard] = await openShards();
    await expect(log.append('nowhere', noise(1))).rejects.toMatchObject(failure('INVALID_ARGUMENT', 'nowhere'));
    await expect(collect(log.read(shard, 'soon'))).rejects.toMatchObject(failure('INVALID_ARGUMENT', 'soon'));
  });
}

export interface Reshardable {
  readonly log: LogStream;
  split(shard: string): unknown;
  merge(a: string, b: string): unknown;
}

/** `create` gives a new log of one shard. */
export function reshardingContract(create: () => Promise<Reshardable>) {
  test('a closed shard ends, and appends to it land in its descendants', async () => {
    const { log, split, merge } = await create();
    const textsOf = async (shard: string) =>
      (await collect(log.read(shard, undefined))).flat().map(({ data }) => toText(data));
    const [{ id: root }] = await log.shards();
    await log.append(root, toBytes('before'));
    await split(root);
    const second = await log.append(root, toBytes('after the split'));
    const children = (await log.shards()).filter(({ open }) => open);
    expect(children.map(({ parents }) => parents)).toEqual([[root], [root]]);
    expect(children.map(({ id }) => id)).toContain(second.shard);

    await merge(children[0].id, children[1].id);
    const third = await log.append(root, toBytes('after the merge'));
    const shards = await log.shards();
    expect(shards).toHaveLength(4);
    expect(shards.filter(({ open }) => open)).toEqual([
      { id: third.shard, parents: children.map(({ id }) => id), open: true },
    ]);
    expect(await textsOf(root)).toEqual(['before']);
    expect(await textsOf(second.shard)).toEqual(['after the split']);
    expect(await textsToMarker(log, third.shard)).toEqual(['after the merge']);
  });
}

export interface WatchedJobs {
  readonly jobs: JobQueue;
  /** The runs so far. A job whose input has `fail` throws once it has been noted. */
  runs(): Promise<{ name: string; input: unknown }[]>;
}

export function jobContract(watched: () => WatchedJobs) {
  test('each job runs with its input, and one that fails does not fail its start', async () => {
    const { jobs, runs } = watched();
    const started = [
      { name: 'gc', input: { fail: 'yes' } },
      { name: 'split', input: { row: 'é "\n' } },
      { name: 'recovery-sort', input: {} },
    ] as const;
    for (const { name, input } of started) await jobs.start(name, input);
    await expect.poll(runs, { timeout: 120_000, interval: 20 }).toEqual(expect.arrayContaining([...started]));
  });

  test('an input past the limit is refused', async () => {
    const input = { text: 'x'.repeat(PORT_LIMITS.jobInputBytes) };
    await expect(watched().jobs.start('gc', input)).rejects.toMatchObject(failure('LIMIT_EXCEEDED'));
  });
}
