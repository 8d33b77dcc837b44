import { describe, expect, test } from 'vitest';
import { collectGarbage } from '../../../lambdas/gc/job.ts';
import { collect } from '../../../lib/base/collections.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';

const moduleOf = (body) => `import * as c from 'cumulo/iterators';\n${body}`;
const filter = (test) => moduleOf(`export default c.defineFilter({ name: 'f', create: (o) => (e) => ${test} });`);
const setting = (type, options = {}) => ({ priority: 10, name: 'mine', type, options });
const ALL = ['a f:q 1', 'b f:q 2', 'z f:q 3'];

async function start(site = {}) {
  const { cluster, client } = await startCluster({ servers: 2, site });
  await client.tables.create('t', { splits: ['m'] });
  await client.write(
    't',
    ['a', 'b', 'z'].map((row, i) => new Mutation(row).put('f', 'q', `${i + 1}`)),
  );
  const scan = (...iterators) => linesOf(client.scan('t', { iterators }));
  return { cluster, client, scan };
}

test('an uploaded iterator runs on every server in every scope, and is replaced without a restart', async () => {
  const { client, scan } = await start();
  expect(await client.extensions.upload('keep', filter(`e.toText().value !== o.drop`))).toEqual({
    name: 'keep',
    types: { keep: 'iterator' },
  });
  expect(await scan(setting('keep', { drop: '3' }))).toEqual(ALL.slice(0, 2));

  await client.extensions.upload('keep', filter(`e.toText().value === o.drop`));
  expect(await scan(setting('keep', { drop: '3' }))).toEqual([ALL[2]]);

  await client.tables.attachIterator('t', setting('keep', { drop: '1', negate: 'true' }), { scopes: ['minc'] });
  await client.tables.flush('t');
  expect(await scan()).toEqual(ALL.slice(1));
  await client.tables.compact('t', { iterators: [{ ...setting('keep', { drop: '2' }), name: 'once' }] });
  expect(await scan()).toEqual([ALL[1]]);
});

test('a module may be TypeScript with a byte-order mark, several exports and node: imports', async () => {
  const { client, scan } = await start();
  const source = `\uFEFFimport { defineCombiner, defineFormatter, encodings, type Entry } from 'cumulo/iterators';\r
    import { createHash } from 'node:crypto';\r
    export const product = defineCombiner<bigint>({
      name: 'Product', description: 'multiplies', encoding: encodings.long.STRING, create: () => (a, b) => a * b });
    export const hashes = defineFormatter({
      name: 'Hashes', format: (entry: Entry): string => createHash('md5').update(entry.row).digest('hex').slice(0, 4) });
    export const helper = 5;`;
  const { types } = await client.extensions.upload('com.example', source);
  expect(types).toEqual({ 'com.example.product': 'iterator', 'com.example.hashes': 'formatter' });
  expect(await client.extensions.describe('com.example.product')).toMatchObject({
    help: { description: 'multiplies' },
  });

  await client.write('t', new Mutation('z').put('f', 'q', '7'));
  expect((await scan(setting('com.example.product', { all: 'true' })))[2]).toBe('z f:q 21');
  const [entries] = await collect(client.scan('t').batches());
  expect(await client.extensions.format('com.example.hashes', entries)).toEqual(['0cc1', '92eb']);
});

describe.each([
  ['throws', filter('{ throw new Error("oops"); }'), /oops/],
  ['loops in its filter', filter('{ for (;;) try { for (;;); } catch {} }'), /without returning/],
  ['backtracks for ever', filter('/^(a+)+$/.test("a".repeat(60) + "b")'), /without returning/],
  [
    'loops in its combiner',
    moduleOf(`export default c.defineCombiner({ name: 'f', create: () => (a) => a,
      encoding: { decode() { for (;;); }, encode: String } });`),
    /without returning/,
  ],
  [
    'loops in its walk',
    moduleOf(`export default c.defineIterator({ name: 'f', create: () => function* (cursor) {
      if (yield* cursor.peek()) for (;;); } });`),
    /without returning/,
  ],
  [
    'breaks key order',
    moduleOf(`export default c.defineIterator({ name: 'f', create: () => function* (cursor) {
      const seen = [];
      for (let e = yield* cursor.next(); e; e = yield* cursor.next()) seen.unshift(e);
      yield* seen; } });`),
    /order/,
  ],
])('an iterator that %s', (_, source, cause) => {
  test('fails its own scan and compaction by name, and loses nothing', async () => {
    const { client, scan } = await start({ 'tserver.extension.timeout': '200ms' });
    await client.extensions.upload('bad', source);
    const bad = setting('bad', { all: 'true' });
    const failure = { code: 'ITERATOR_FAILED', message: expect.stringMatching(`^Iterator mine: .*${cause.source}`) };
    await expect(scan(bad)).rejects.toMatchObject(failure);
    await expect(client.tables.compact('t', { iterators: [bad] })).rejects.toMatchObject(failure);
    expect(await scan()).toEqual(ALL);
  });
});

test('many stuck scans at once cost no server its lease', async () => {
  const { cluster, client, scan } = await start({ 'instance.lease.duration': '1s' });
  await client.extensions.upload('bad', filter('{ for (;;); }'));
  const outcomes = await Promise.allSettled(
    Array.from({ length: 100 }, (_, i) => scan(setting('bad', { kind: `${i % 5}` }))),
  );
  expect(outcomes.map(({ reason }) => reason.code)).toEqual(Array(100).fill('ITERATOR_FAILED'));
  expect(cluster.servers).toHaveLength(2);
  expect(await scan()).toEqual(ALL);
});

test.each([
  ['export default (', /not valid JavaScript.*\(1:\d+\)/],
  ['export const x = 1;', /exports nothing/],
  ['import x from "left-pad"; x();', /imports left-pad/],
  ['for (;;);', /without returning/],
  ['throw new Error("at the top");', /at the top/],
])('the module %j is refused with its cause', async (source, cause) => {
  const { client } = await start({ 'tserver.extension.timeout': '200ms' });
  await expect(client.extensions.upload('m', source)).rejects.toThrow(cause);
  expect(await client.extensions.list()).toEqual([]);
});

test('names that are taken or in use are protected, and a removed module is collected', async () => {
  const { cluster, client, scan } = await start();
  await expect(client.extensions.upload('RegExFilter', filter('true'))).rejects.toThrow(/is taken/);
  await client.extensions.upload('keep', filter('{ if (o.no) throw 1; return true; }'));
  await expect(scan(setting('kep'))).rejects.toThrow(/Did you mean keep\?/);
  await client.tables.setProperty('t', 'table.iterator.scan.mine', '10,keep');
  await expect(client.extensions.remove('keep')).rejects.toThrow(/Table t uses keep/);

  const modules = async () => {
    const { storage, runtime } = cluster;
    await collectGarbage({ storage, runtime, site: { 'gc.grace': '0s' }, signal: new AbortController().signal });
    return (await collect(storage.objects.list('tables/_modules/'))).length;
  };
  await client.extensions.upload('keep', filter('true'));
  expect(await modules()).toBe(1);
  expect(await scan()).toEqual(ALL);
  await client.tables.removeIterator('t', 'mine');
  await client.extensions.remove('keep');
  expect(await modules()).toBe(0);
});

test('an uploaded constraint rejects whole mutations by code, and one that fails rejects its own', async () => {
  const { client, scan } = await start({ 'tserver.extension.timeout': '200ms' });
  await client.extensions.upload(
    'rules',
    moduleOf(`export default c.defineConstraint({
      name: 'Rules', violations: { 1: 'Empty value', 2: 'Not yours' },
      check({ row, updates }, { user }) {
        const name = Buffer.from(row).toString();
        if (name === 'throw') throw new Error('oops');
        while (name === 'loop');
        return [updates.some(({ value }) => value.length === 0) && 1, name === user && 2].filter(Boolean);
      } });`),
  );
  expect(await client.tables.addConstraint('t', 'rules')).toBe(1);
  await expect(client.tables.addConstraint('t', 'rules')).rejects.toThrow(/already exists/);
  await expect(client.tables.addConstraint('t', 'absent')).rejects.toThrow(/no constraint absent/);
  const violationsOf = (...mutations) =>
    client
      .write('t', mutations)
      .catch(({ violations }) => violations.map((v) => `${v.code} ${v.description} ×${v.count}`).sort());
  const put = (row, value = 'v') => new Mutation(row).put('f', 'good', 'v').put('f', 'q', value);

  expect(await violationsOf(put('n', ''), put('root', ''), put('throw'), put('x'))).toEqual([
    '-2 CONSTRAINT FAILED : oops ×1',
    '1 Empty value ×2',
    '2 Not yours ×1',
  ]);
  expect(await violationsOf(put('loop'))).toEqual([expect.stringMatching(/^-2 .*without returning/)]);
  expect(await scan()).toEqual([...ALL.slice(0, 2), 'x f:good v', 'x f:q v', ALL[2]]);

  await client.tables.setProperty('t', 'table.constraint.2', 'absent');
  expect(await violationsOf(put('y'))).toEqual(['-1 Failed to load constraints, not accepting mutations. ×1']);
});

test('a walk that is not a generator fails, and is not taken for one with no output', async () => {
  const { client, scan } = await start();
  await client.extensions.upload(
    'bad',
    moduleOf(`function* copy(cursor) { for (let e = yield* cursor.next(); e; e = yield* cursor.next()) yield e; }
      export default c.defineIterator({ name: 'f', create: () => (cursor) => { copy(cursor); } });`),
  );
  await expect(client.tables.compact('t', { iterators: [setting('bad')] })).rejects.toThrow(/must return a generator/);
  expect(await scan()).toEqual(ALL);
});

test('uploaded code that changes the bytes it is shown changes nothing that is cached or being written', async () => {
  const { client, scan } = await start({ 'table.cache.block.enable': 'true' });
  await client.extensions.upload(
    'rude',
    moduleOf(`export const filter = c.defineFilter({ name: 'f', create: () => (e) => e.value.fill(120).length > 0 });
      export const check = c.defineConstraint({ name: 'c', violations: {},
        check: ({ row, updates }) => (row.fill(120), updates[0].value.fill(120), []) });`),
  );
  await client.tables.flush('t');
  await scan(setting('rude.filter'));
  expect(await scan()).toEqual(ALL);
  await client.tables.addConstraint('t', 'rude.check');
  await client.write('t', new Mutation('zz').put('f', 'q', '4'));
  expect(await scan()).toEqual([...ALL, 'zz f:q 4']);
});

test('a module may have the name of a member of every object', async () => {
  const { client, scan } = await start();
  await client.extensions.upload('valueOf', filter('true'));
  expect(await scan(setting('valueOf'))).toEqual(ALL);
});

test("a table's last flush, when it is deleted, does not wait for its iterators", async () => {
  const { client, scan } = await start();
  await client.extensions.upload('none', filter('false'));
  await client.tables.attachIterator('t', setting('none'), { scopes: ['minc'] });
  await client.tables.delete('t');
  await client.snapshots.undelete('t');
  expect(await scan()).toEqual(ALL);
});
