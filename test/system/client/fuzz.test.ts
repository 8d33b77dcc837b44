// Valid requests are damaged a little, so that they get past the first check and reach the later ones.
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { pack, unpack } from '../../../lib/base/packing.ts';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { BatchBuilder } from '../../../lib/data/batch-builder.ts';
import { encodeBatches } from '../../../lib/data/batch-codec.ts';
import { RangeList } from '../../../lib/data/range-list.ts';
import { fromWireError } from '../../../lib/rpc/channel.ts';
import { startInstance } from '../../support/local-instance.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';
import { cell, numbers, openSocket, post, rowName, texts } from './support.ts';

/** For an iterator's bad option, and for a batch whose number is lower than an earlier one's. */
const ALSO_CLEAR = ['ITERATOR_FAILED', 'OUTCOME_UNKNOWN'];
const ODD_VALUES = [
  ...[null, true, 0, -1, 0.5, 2 ** 31, 2 ** 53, 1e308, [], [[]], [null], {}, { toString: 0 }, { length: 1e9 }],
  ...['', ' ', '0', '-9999999999999999999', '\0', '\ud800', '__proto__', 'constructor', 'a,b', 'z'.repeat(1001)],
  ...[{ base64: '/w==' }, { base64: '!' }, { $bytes: [9] }, { $int: ['1'] }, { constructor: null }],
];

function damageBytes(random, original) {
  const bytes = [...original];
  for (let edits = 1 + random.below(2); edits > 0; edits--) {
    const byte = random.pick([0, 1, 0x7f, 0x80, 0xff, random.below(256), random.pick(bytes)]);
    const [removed, added] = random.pick([
      [1, [byte]],
      [1, [byte]],
      [1, [byte]],
      [0, [byte]],
      [1, []],
      [bytes.length, []],
    ]);
    bytes.splice(random.below(bytes.length), removed, ...added);
  }
  return Uint8Array.from(bytes);
}

function damageValue(random, value) {
  const names = typeof value === 'object' && value !== null ? Object.keys(value) : [];
  if (names.length === 0 || random.chance(0.1)) return random.chance(0.1) ? undefined : random.pick(ODD_VALUES);
  const name = random.pick(names);
  return Object.assign(structuredClone(value), { [name]: damageValue(random, value[name]) });
}

const table = 't';
const iterator = { priority: 30, name: 'g', type: 'GrepIterator', options: { term: 'v' } };
const versions = { priority: 31, name: 'v', type: 'VersioningIterator', options: { maxVersions: '2' } };
const update = {
  family: 'f',
  qualifier: { base64: 'AA==' },
  visibility: 'a|b',
  timestamp: '5',
  value: 'v',
  deleted: false,
};
const ranges = [{ start: 'a', end: 's', endInclusive: false }, { prefix: 'r' }, { row: 'z' }];
const JSON_CALLS = [
  ['write', { table, mutations: [{ row: 'r', updates: [update] }] }],
  [
    'write',
    {
      table,
      mutations: [{ row: 'r', updates: [{}] }],
      batch: { writer: 'w', number: 1 },
      part: [{ after: 'a', through: 'z' }],
    },
  ],
  [
    'scan',
    { table, ranges, columns: [{ family: 'f', qualifier: 'q' }], authorizations: ['a'], isolated: true, limit: 3 },
  ],
  ['scan', { table, iterators: [iterator, versions] }],
  ['tables.create', { table: 'other', splits: ['a', 'b'], timeType: 'logical', properties: { 'table.file.max': '3' } }],
  ['tables.tablets', { table, after: 'a' }],
  ['tables.flush', { table, rows: { after: 'a', through: 'z' }, requestId: 'id' }],
  ['tables.addSplits', { table, splits: ['m'] }],
  ['tables.setProperties', { table, properties: { 'table.group.g': 'f', 'table.groups.enabled': 'g' } }],
  ['security.grant', { user: 'root', permission: 'Table.READ', table }],
  ['operations.wait', { operation: 'none' }],
];

function validMutations() {
  const builder = new BatchBuilder();
  new Mutation('r').put('f', 'q', 'v', { visibility: 'a&b', timestamp: 5 }).putDelete('f', 'x').appendTo(builder);
  cell('z').appendTo(builder);
  return encodeBatches([builder.finish()]);
}

test.each(seedsToRun(1))('damaged requests get clear errors, and harm nothing (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  const instance = await startInstance();
  const [{ pid }] = await instance.servers();
  const client = await instance.connect();
  const rows = numbers(20).map(rowName);
  await client.security.setAuthorizations('root', ['a']);
  for (const name of [table, 'untouched']) {
    await client.tables.create(name, { splits: [rows[10]] });
    await client.write(
      name,
      rows.map((row) => cell(row)),
    );
  }

  let socket = null;
  async function sendFrame(frame) {
    socket ??= (await openSocket(instance)).socket;
    const settled = new AbortController();
    const next = (event) => once(socket, event, { signal: settled.signal });
    socket.send(frame);
    const [answer] = await Promise.race([next('message'), next('close')]).finally(() => settled.abort());
    if (typeof answer !== 'number') return unpack(answer);
    socket = null;
    expect(answer).toBe(1002);
    return { closed: true };
  }
  const frameOf = (method, params) => pack({ id: 1, method, params });
  const call = (method, params) => sendFrame(frameOf(method, params));

  /** Resolves to the distinct outcomes. */
  async function fuzz(runs, make, send) {
    const outcomes = new Set();
    for (let run = 0; run < runs; run++) {
      const input = make();
      const { error, closed } = await send(input);
      if (error && !ALSO_CLEAR.includes(error.code)) {
        expect(['invalid', 'denied'], JSON.stringify({ error, input })).toContain(fromWireError(error).kind);
      }
      outcomes.add(closed ? 'closed' : (error?.code ?? 'accepted'));
    }
    return [...outcomes];
  }
  const including = (...outcomes) => expect.arrayContaining(outcomes);
  const damaged = (bytes) => () => damageBytes(random, bytes);

  const mutations = validMutations();
  const encoded = RangeList.of([Range.exact('r', 'f', 'q'), new Range('a', 'b'), new Range('r0')]).encode();
  expect(await fuzz(100, damaged(frameOf('write', { table, mutations })), sendFrame)).toEqual(
    including('closed', 'INVALID_ARGUMENT'),
  );
  expect(await fuzz(300, damaged(mutations), (bytes) => call('write', { table, mutations: bytes }))).toEqual(
    including('accepted', 'INVALID_ARGUMENT', 'INVALID_VISIBILITY'),
  );
  expect(await fuzz(400, damaged(encoded), (bytes) => call('scan', { table, ranges: bytes }))).toEqual(
    including('accepted', 'INVALID_ARGUMENT'),
  );

  const labelled = (visibility) => call('write', { table, mutations: [{ row: 'r', updates: [{ visibility }] }] });
  expect(await fuzz(200, damaged(Buffer.from('(ab|"c\\"\\\\")&(de&f)')), labelled)).toEqual(
    including('accepted', 'INVALID_VISIBILITY'),
  );

  const { continuation } = (await call('scan', { table, limit: 1 })).result;
  const sealed = Buffer.from(continuation, 'base64url');
  const forge = () => {
    const token = Buffer.from(damageBytes(random, sealed));
    return token.equals(sealed) ? forge() : token.toString('base64url');
  };
  expect(await fuzz(200, forge, (token) => call('scan', { table, continuation: token }))).toEqual([
    'INVALID_CONTINUATION',
  ]);

  const damagedCall = () => {
    const [method, params] = random.pick(JSON_CALLS);
    if (random.chance(0.15)) return [method, damageBytes(random, Buffer.from(JSON.stringify(params)))];
    return [method, JSON.stringify(damageValue(random, params))];
  };
  expect(await fuzz(700, damagedCall, async (input) => (await post(instance, ...input)).body)).toEqual(
    including('accepted', 'INVALID_ARGUMENT', 'TABLE_DOESNT_EXIST'),
  );

  // Whatever was accepted must also be fit to store and to read.
  const entries = await texts(client.scan(table));
  await client.tables.compact(table);
  expect(await texts(client.scan(table))).toEqual(entries);
  expect(await texts(client.scan('untouched'))).toEqual(rows);
  expect(await client.instance.status()).toMatchObject({ servers: [{ pid }], problems: [] });
});
