// Long requests and replies go through code of their own, which must agree with the code for short ones.
import { expect, test } from 'vitest';
import { Dice } from '../../../bench/fuzz/dice.ts';
import { makeRequest } from '../../../bench/fuzz/requests.ts';
import { concatBytes, toBytes, toText } from '../../../lib/base/bytes.ts';
import { KiB, LIMITS, MiB } from '../../../lib/base/limits.ts';
import { packedPieces } from '../../../lib/base/long-json/packing.ts';
import { readJson, readPacked, withFields } from '../../../lib/base/long-json/reading.ts';
import { jsonPieces, toJson } from '../../../lib/base/long-json/writing.ts';
import { pack, unpack } from '../../../lib/base/packing.ts';
import { atOnce } from '../../../lib/base/runtime/steps.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { YieldQueue } from '../../../lib/base/runtime/yield-queue.ts';
import { BatchBuilder } from '../../../lib/data/batch-builder.ts';
import { encodeBatches } from '../../../lib/data/batch-codec.ts';
import { RangeList } from '../../../lib/data/range-list.ts';
import { SNAPSHOT_MANIFEST } from '../../../lib/metadata/catalog/snapshots.ts';
import { Manifests } from '../../../lib/metadata/manifests.ts';
import { METHODS, parseParams } from '../../../lib/rpc/methods.ts';
import { createMemoryStorage } from '../../../lib/storage/memory/index.ts';
import { CallLimit } from '../../../tserver-fargate/carriers/admission.ts';
import { entryPieces } from '../../../tserver-fargate/carriers/arrow/entries.ts';
import { openMutations } from '../../../tserver-fargate/carriers/arrow/mutations.ts';
import { hasUnreadFields, LongParams } from '../../../tserver-fargate/carriers/requests/long-params.ts';
import { readCall } from '../../../tserver-fargate/carriers/requests/socket-call.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

const HINTS = { visibility: ['', 'a|b'] };
const list = (length, make) => Array.from({ length }, (_, i) => make(i));
const same = (a, b) => Buffer.compare(a, b) === 0;

function inSteps(method, reading, reserve = () => {}) {
  const given = atOnce(withFields(atOnce(reading), METHODS[method].params.entries));
  if (!hasUnreadFields(given)) return parseParams(method, given);
  const long = new LongParams(method, given, reserve);
  return atOnce(long.whole(atOnce(long.head())));
}

function outcomeOf(parse) {
  try {
    return Buffer.from(pack(parse())).toString('latin1');
  } catch (error) {
    if (error.name !== 'CumuloError') throw error;
    return `${error.code} ${error.message}`;
  }
}

/** Puts one wrong value, or one unknown field, somewhere in the parameters. */
function spoil(params, random) {
  let holder = params;
  for (;;) {
    const name = random.pick(Object.keys(holder));
    const value = holder[name];
    if (typeof value === 'object' && value !== null && random.chance(0.85)) holder = value;
    else {
      const isNew = name === undefined || (!Array.isArray(holder) && random.chance(0.3));
      holder[isNew ? 'unknown' : name] = random.pick([-1.5, [true], [list(3000, () => 0)]]);
      return;
    }
  }
}

test.each(seedsToRun(4))('every method reads a long request as it would a short one (seed %i)', (seed) => {
  const random = new SeededRandom(seed);
  let long = 0;
  for (const method of [...Object.keys(METHODS), ...list(10, () => 'write'), ...list(5, () => 'scan')]) {
    const { params } = makeRequest(method, new Dice(`${random.below(1e9)}`), HINTS, 24 * KiB);
    const json = JSON.stringify(params, null, random.pick([0, 1]));
    if (json.length > 8 * KiB) long++;
    const binary = parseParams(method, params);
    const expected = outcomeOf(() => binary);
    expect(
      outcomeOf(() => inSteps(method, readJson(toBytes(`\uFEFF${json}\r\n`)))),
      method,
    ).toBe(expected);
    expect(
      outcomeOf(() => inSteps(method, readPacked(pack(binary)))),
      method,
    ).toBe(expected);

    spoil(params, random);
    const refusal = outcomeOf(() => parseParams(method, params));
    expect(
      outcomeOf(() => inSteps(method, readJson(toBytes(JSON.stringify(params))))),
      method,
    ).toBe(refusal);
  }
  expect(long).toBeGreaterThan(20);
});

test.each(seedsToRun(2))('long JSON is malformed exactly when JSON.parse says so (seed %i)', (seed) => {
  const random = new SeededRandom(seed);
  const updates = list(400, (i) => ({ family: `"\\${i}],{`, timestamp: i % 3 }));
  const mutations = [
    { row: 'a', updates: [{}] },
    { row: 'b', updates },
    ...list(200, () => ({ row: 'c', updates: [{}] })),
  ];
  const json = JSON.stringify({ table: 't', mutations });
  const ends = [json.indexOf('[{"family'), json.indexOf('}]},{"row":"c"'), json.length - 3, 24];
  for (let round = 0; round < 150; round++) {
    const at = random.chance(0.5) ? random.below(json.length) : random.pick(ends) + random.below(5) - 1;
    const text = json.slice(0, at) + random.pick([...',[]{}":1 ', '']) + json.slice(at + random.below(2));
    let expected = /^INVALID_ARGUMENT/;
    try {
      const parsed = JSON.parse(text);
      expected = outcomeOf(() => parseParams('write', parsed));
    } catch {}
    expect(outcomeOf(() => inSteps('write', readJson(toBytes(text))))).toMatch(expected);
  }
});

test('a mutation stays one across slices, within its limits, and what it grows to is reserved', () => {
  const write = (row, count) => ({
    table: 't',
    mutations: [{ row, updates: list(count, (i) => ({ timestamp: i % 2 })) }],
  });
  const read = (params, reserve) => inSteps('write', readJson(toBytes(JSON.stringify(params))), reserve);
  const params = write('r'.repeat(2000), 10_000);
  let reserved = 0;
  const { mutations } = read(params, (bytes) => {
    reserved = bytes;
  });
  expect(same(mutations, parseParams('write', params).mutations)).toBe(true);
  expect(reserved).toBeGreaterThan(mutations.length);
  expect(() => read(write('r'.repeat(MiB / 2), 129))).toThrow('The mutation size limit');
});

test('the limit on values counts a byte string as one, and spares the import of a snapshot', () => {
  const scan = (count) => readPacked(pack({ table: 't', authorizations: list(count, () => Uint8Array.of(97)) }));
  const most = LIMITS['values in a request'];
  expect(inSteps('scan', scan(most)).authorizations).toHaveLength(most);
  expect(() => inSteps('scan', scan(most + 1))).toThrow('The values in a request limit');
  const tablets = list(most / 5, () => ({ rows: {}, time: { type: 'millis', last: 0 }, files: [] }));
  const snapshot = { name: 's', createdMs: 0, tables: [{ name: 't', properties: {}, tablets }] };
  expect(inSteps('snapshots.import', readPacked(pack(snapshot))).tables[0].tablets).toHaveLength(tablets.length);
});

test("a peer passes on a user's long claims whole", () => {
  const onBehalfOf = { name: 'u', claims: { groups: list(2000, (i) => `group ${i}`) } };
  const call = { id: 1, method: 'tables.id', params: { table: 't' }, onBehalfOf };
  expect(atOnce(readCall(pack(call), true))).toEqual(call);
});

test('a call that grows is refused while others fill the budget, and gives back what it reserved', async () => {
  const limit = new CallLimit(MiB);
  const growing = () => limit.admit(100, async (reserve) => reserve(2 * MiB));
  await limit.admit(100, async (reserve) => {
    reserve(2 * MiB);
    await expect(growing()).rejects.toMatchObject({ code: 'BUSY' });
    await limit.admit(100, async (reserveSmall) => reserveSmall(KiB));
  });
  await growing();
});

test('a long reply is the same bytes as a short one would be, made in small steps', () => {
  const reply = {
    absent: undefined,
    text: toBytes('a😀\x01é'.repeat(300_000)),
    binary: new Uint8Array(3 * MiB + 1).fill(255),
    string: '"😀'.repeat(100_000),
    list: list(30_000, (i) => ({
      row: toBytes(`${i}`),
      at: BigInt(i),
      rest: i === 7 ? 'x'.repeat(200_000) : undefined,
    })),
  };
  const json = [...jsonPieces(reply)].filter(Boolean);
  expect(toText(concatBytes(json)) === toJson(reply)).toBe(true);
  expect(Math.max(...json.map(({ length }) => length))).toBeLessThan(MiB);
  const packed = concatBytes([...packedPieces(reply)].filter(Boolean));
  expect(same(packed, pack(reply))).toBe(true);
  expect(unpack(packed).list).toHaveLength(30_000);
});

test('very many entries, and a large one among them, go to Arrow and back in steps', () => {
  const builder = new BatchBuilder();
  for (let i = 0; i < 150_000; i++)
    builder.add(`${i}`, '', 'q', '', i === 70_000 ? 'v'.repeat(5 * MiB) : 'v', BigInt(i >> 13), 0);
  const pieces = [...entryPieces(builder.finish(), '{}')];
  expect(pieces.length).toBeGreaterThan(10);
  const mutations = atOnce(openMutations(pieces.at(-1)).encode(() => {}));
  expect(same(mutations, encodeBatches([builder.finish()]))).toBe(true);
});

test('the limit on ranges counts them after those that overlap have been joined', () => {
  const scan = (count) =>
    readJson(toBytes(JSON.stringify({ table: 't', ranges: list(20_000, (i) => ({ row: `${i % count}` })) })));
  const rangesOf = (count) => atOnce(RangeList.decode(inSteps('scan', scan(count)).ranges));
  expect(rangesOf(10_000)).toHaveLength(10_000);
  expect(() => rangesOf(10_001)).toThrow('The ranges in a request limit');
});

test('a long manifest is stored in steps as it would be at once, and read back in steps', async () => {
  const tablets = list(3000, (i) => ({
    rows: { through: toBytes(`${i}`) },
    time: { type: 'millis', last: BigInt(i) },
    files: [{ name: 'x'.repeat(i === 7 ? 9000 : 9), size: i, rows: {}, bytes: 1, entries: 1 }],
  }));
  const manifest = { tables: [{ name: 't', properties: { ...list(900, String) }, tablets }] };
  const sealed = atOnce(SNAPSHOT_MANIFEST.encodeInSteps(manifest));
  expect(same(sealed, SNAPSHOT_MANIFEST.encode(manifest))).toBe(true);

  const runtime = systemRuntime();
  const { objects } = createMemoryStorage(runtime);
  await objects.putIfAbsent('m', sealed);
  const read = (size) =>
    new Manifests(objects, new YieldQueue(runtime.clock)).read(SNAPSHOT_MANIFEST, { name: 'm', size });
  expect(await read(sealed.length)).toEqual(manifest);
  for (const size of [0, sealed.length - 1]) await expect(read(size)).rejects.toMatchObject({ code: 'CORRUPT' });
});
