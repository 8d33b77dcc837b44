import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { temporaryFolder } from '../../support/cli.ts';
import { linesOf } from '../../support/cluster.ts';
import { hostsOf, sample, startWithSamples } from '../../support/java.ts';

const valuesOf = async (scan) => (await scan.toArray()).map((entry) => entry.toText().value);
const rowsOf = async (scan) => (await scan.toArray()).map((entry) => entry.toText().row);
const numbered = (count, valueAt) =>
  Object.fromEntries(Array.from({ length: count }, (_, i) => [`${i}`.padStart(6, '0'), valueAt(i)]));

test('a filter runs in every kind of read and in compactions, and no JVM runs until it is named', async ({ skip }) => {
  const { instance, client } = await startWithSamples(skip, { a: '1', b: '22', c: '333', d: '4444' });
  await client.tables.addSplits('t', ['b']);
  const grep = { priority: 31, name: 'g', type: 'org.apache.accumulo.core.iterators.user.GrepIterator' };
  expect(await rowsOf(client.scan('t', { iterators: [{ ...grep, options: { term: '3' } }] }))).toEqual(['c']);
  expect(await hostsOf(instance)).toEqual([]);

  const iterators = [sample('LongerThan', { bytes: '1' })];
  expect(await rowsOf(client.scan('t', { iterators }))).toEqual(['b', 'c', 'd']);
  expect(await rowsOf(client.scan('t', { iterators, reverse: true }))).toEqual(['d', 'c', 'b']);
  expect(await rowsOf(client.scan('t', { iterators, limit: 2 }))).toEqual(['b', 'c']);
  const ranges = ['a', 'c', 'd'].map((row) => Range.exact(row));
  expect((await rowsOf(client.batchScan('t', { iterators, ranges }))).sort()).toEqual(['c', 'd']);
  expect(await client.count('t', { iterators })).toEqual({ rows: 3, entries: 3 });
  expect(await client.get('t', 'a', { iterators })).toBeUndefined();
  const first = await client.page('t', { iterators, rowLimit: 2 });
  const second = await client.page('t', { iterators, rowLimit: 2, cursor: first.cursor });
  expect([first.rows.length, second.rows.length, second.cursor]).toEqual([2, 1, undefined]);

  const isAbsent = (row) =>
    client.writeIf('t', new Mutation(row).put('g', '', ''), [{ family: 'f', qualifier: 'q', iterators }]);
  expect([await isAbsent('a'), await isAbsent('b')]).toEqual(['accepted', 'rejected']);
  await client.tables.compact('t', { iterators });
  expect(await rowsOf(client.scan('t'))).toEqual(['b', 'c', 'd']);
});

test('a class sees neither hidden nor deleted entries, and a flush keeps delete markers', async ({ skip }) => {
  const { client } = await startWithSamples(skip, { a: 'b', c: 'd', d: 'deleted' });
  await client.security.setAuthorizations('root', ['secret']);
  await client.tables.flush('t');
  await client.write('t', [
    new Mutation('b').put('f', 'q', 'hidden', { visibility: 'secret' }),
    new Mutation('d').putDelete('f', 'q'),
  ]);
  await client.tables.attachIterator('t', sample('LongerThan', { bytes: '0' }), { scopes: ['minc'] });
  await client.tables.flush('t');
  const iterators = [sample('Joining')];
  expect(await valuesOf(client.scan('t', { iterators }))).toEqual(['none', 'none']);
  expect(await valuesOf(client.scan('t', { iterators, authorizations: ['secret'] }))).toEqual([
    'hidden',
    'none',
    'none',
  ]);
});

test('copies of the source seek anywhere, through built-in and Java layers', async ({ skip }) => {
  const count = 3000;
  const target = (i) => (i % 3 === 0 ? (i * 7) % count : Math.min(i + 2, count - 1));
  const values = numbered(count, (i) => `${target(i)}`.padStart(6, '0'));
  const { client } = await startWithSamples(skip, values);
  const expected = Object.values(values).map((row) => values[row]);
  expect(await valuesOf(client.scan('t', { iterators: [sample('Joining')] }))).toEqual(expected);
  // Versioning, at priority 20, parts these two.
  const parted = [sample('LongerThan', { bytes: '1' }, 10), sample('Joining')];
  const range = new Range(undefined, '000099');
  expect(await valuesOf(client.scan('t', { iterators: parted, range }))).toEqual(expected.slice(0, 100));
  await client.tables.compact('t', { iterators: [sample('Joining')] });
  expect(await valuesOf(client.scan('t'))).toEqual(expected);
});

test('an iterator that yields is made anew, and the environment tells it where it is', async ({ skip }) => {
  const { client } = await startWithSamples(skip, { a: 'yield', b: 'x', c: 'yield', d: 'yield', e: 'y', f: 'yield' });
  expect(await valuesOf(client.scan('t', { iterators: [sample('Yielding')] }))).toEqual(['x', 'y']);
  await client.tables.setProperty('t', 'table.custom.colour', 'red');
  await client.security.setAuthorizations('root', ['A']);
  await client.tables.attachIterator('t', sample('Telling'));
  await client.tables.compact('t');
  expect(await valuesOf(client.scan('t', { range: Range.exact('b'), authorizations: ['A'] }))).toEqual([
    'x minc() t red majc(true,true) t red scan(A) t red',
  ]);
});

test('scans take keys out of order and range, over many pages, and compactions refuse them', async ({ skip }) => {
  const values = numbered(5000, (i) => `${i}`.padEnd(100, '.'));
  const { client } = await startWithSamples(skip, values);
  await client.tables.setProperty('t', 'table.scan.max.memory', '10K');
  await client.tables.addSplits('t', ['002000']);
  const backwards = Object.keys(values).map((row) => [...row].reverse().join(''));
  for (const isolated of [false, true]) {
    expect(await rowsOf(client.scan('t', { iterators: [sample('Relabelled')], isolated }))).toEqual(backwards);
    const oneKey = [sample('Relabelled', { row: 'elsewhere' })];
    expect(await valuesOf(client.scan('t', { iterators: oneKey, isolated }))).toEqual(Object.values(values));
  }
  await expect(client.tables.compact('t', { iterators: [sample('Relabelled')] })).rejects.toThrow(
    /Iterator relabelled: it returned keys out of order/,
  );
  await expect(client.scan('t', { iterators: [sample('Relabelled')], reverse: true }).toArray()).rejects.toThrow(
    /A reverse scan cannot use iterator relabelled/,
  );
  expect(await valuesOf(client.scan('t'))).toEqual(Object.values(values));

  await client.tables.create('grouped', { properties: { 'table.group.g': 'g', 'table.groups.enabled': 'g' } });
  await client.write('grouped', new Mutation('r').put('g', '', ''));
  await expect(client.tables.compact('grouped', { iterators: [sample('Relabelled')] })).rejects.toThrow(
    /Iterator relabelled: it moved an entry into a family of another locality group/,
  );
});

test('a scan that has no entry for many pages is listed, goes on through flushes, and can be cancelled', async ({
  skip,
}) => {
  const { client } = await startWithSamples(skip, numbered(1000, String));
  const gate = join(temporaryFolder(), 'gate');
  const start = () => {
    writeFileSync(gate, '');
    return linesOf(client.scan('t', { iterators: [sample('Counting', { gate })] }));
  };
  const listed = async (pages) => {
    const find = async () => (await client.instance.listScans()).find(({ work }) => work.pages >= pages);
    await expect.poll(find, { timeout: 60_000 }).toBeDefined();
    return find();
  };

  const counting = start();
  await listed(2);
  await client.tables.compact('t');
  rmSync(gate);
  expect(await counting).toEqual(['000999 f:q 1000']);

  const cancelled = expect(start()).rejects.toMatchObject({ code: 'CANCELLED' });
  await client.instance.cancelScan((await listed(1)).id);
  await cancelled;
  // The class deletes the file when it is interrupted.
  await expect.poll(() => existsSync(gate), { timeout: 30_000 }).toBe(false);
});

test('a constraint judges each mutation, with its updates, its writer and its tablet', async ({ skip }) => {
  const { client } = await startWithSamples(skip);
  await client.tables.addSplits('t', ['z']);
  await client.tables.addConstraint('t', 'samples.OwnRows');
  const own = Array.from({ length: 10_000 }, (_, i) => new Mutation(`root${i}`).put('f', 'a', '').put('f', 'b', ''));
  const foreign = new Mutation('ann').put('f', 'a', '', { timestamp: 5 }).putDelete('f', 'b');
  await expect(client.write('t', [...own, foreign])).rejects.toMatchObject({
    violations: [{ constraint: 'samples.OwnRows', code: 7, description: '[+a@5, -b] up to z', count: 1 }],
    rejected: [{ index: 10_000 }],
  });
  expect(await client.count('t')).toEqual({ rows: 10_000, entries: 20_000 });
});

test('a class is described, and a wrong one is refused when it is attached', async ({ skip }) => {
  const { client } = await startWithSamples(skip);
  expect(await client.extensions.describe('samples.LongerThan')).toMatchObject({
    kind: 'iterator',
    javaSupertypes: expect.arrayContaining(['org.apache.accumulo.core.iterators.Filter']),
    help: { defaultName: 'long', namedOptions: [{ name: 'bytes', description: 'the longest to drop' }] },
  });
  const attach = (setting) => client.tables.attachIterator('t', setting);
  await expect(attach(sample('LongerThan'))).rejects.toThrow(/samples.LongerThan says that its options are not valid/);
  await expect(attach(sample('Absent'))).rejects.toThrow(/there is no iterator samples.Absent/);
  await expect(attach(sample('OwnRows'))).rejects.toThrow(/the class samples.OwnRows is no iterator/);
  await expect(client.tables.addConstraint('t', 'samples.Sum')).rejects.toThrow(/is no constraint/);
  const iterators = [{ priority: 1, name: 'any', type: 'java.lang.Object' }];
  await expect(client.scan('t', { iterators }).toArray()).rejects.toThrow(/there is no iterator java.lang.Object/);
});
