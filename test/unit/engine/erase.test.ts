import { expect, test } from 'vitest';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';

const cell = (row, value = 'v', options = {}) => new Mutation(row).put('f', 'q', value, options);
const rowsOf = async (client, table = 't') => (await client.scan(table).toArray()).map((entry) => entry.toText().row);
const placesOf = ({ remaining }) =>
  remaining.map(({ place, name, until }) => [place, name, until && 'for a time'].filter(Boolean).join(' '));
const ALWAYS = ['replaced files for a time', 'log for a time'];

test.each([
  ['erase', (tables, range) => tables.erase('t', [range])],
  ['deleteRows', (tables, range) => tables.deleteRows('t', range)],
])('%s takes exactly the rows of a range, from files and memory, and adds no split point', async (_, remove) => {
  const { client } = await startCluster();
  await client.tables.create('t', { splits: ['user11|5', 'z'], limitVersions: false });
  const kept = ['user1', 'user11', 'user11{\x7f', 'user11}', 'user2'];
  await client.write(
    't',
    [...kept, 'user11|', 'user11|5', 'user11|9'].map((row) => cell(row, 'old', { timestamp: 1 })),
  );
  await client.write('t', cell('user2', 'deleted', { timestamp: 0 }).putDelete('f', 'q', { timestamp: 0 }));
  await client.tables.flush('t');
  await client.write(
    't',
    ['user11|1', 'user2'].map((row) => cell(row, 'new', { timestamp: 1 })),
  );
  const before = await linesOf(client.scan('t'));
  await remove(client.tables, Range.prefix('user11|'));
  expect(await linesOf(client.scan('t'))).toEqual(before.filter((line) => !line.startsWith('user11|')));
  expect(await client.tables.listSplits('t')).toHaveLength(2);
  // A delete marker would hide this.
  await client.write('t', cell('user11|', 'again', { timestamp: 0 }));
  expect(await rowsOf(client)).toContain('user11|');
});

test('a tablet of more files than one commit takes, and more ranges than one operation, are erased too', async () => {
  const { client } = await startCluster();
  const rows = Array.from({ length: 50 }, (_, i) => `r${100 + i}`);
  await client.tables.create('t', { splits: rows.map((row) => `${row}~`) });
  await client.write(
    't',
    rows.flatMap((row) => [cell(row), cell(`${row}!`)]),
  );
  await client.tables.merge('t');
  const absent = Array.from({ length: 2000 }, (_, i) => Range.exact(`absent${i}`));
  await client.tables.erase('t', [...absent, ...rows.map((row) => Range.exact(row))]);
  expect(await rowsOf(client)).toEqual(rows.map((row) => `${row}!`));
  expect((await client.check({ deep: true })).problems).toEqual([]);
});

test('the report names each place that still has the rows, and no other', async () => {
  const { cluster, client } = await startCluster({ site: { 'instance.restore.window': '7d' } });
  const { tables, snapshots, security } = client;
  await tables.create('t', { properties: { 'table.changes.retention': '1d' } });
  await snapshots.create('earlier');
  await tables.clone('t', 'early');
  await tables.addSplits('t', ['gone|1']);
  await tables.create('unrelated');
  for (const table of ['t', 'unrelated']) await client.write(table, [cell('gone|1'), cell('stays')]);
  await snapshots.create('nightly');
  await tables.clone('t', 'copy');
  await tables.compact('copy');
  await tables.clone('copy', 'dropped');
  await tables.delete('dropped');

  const report = await tables.erase('t', Range.prefix('gone|'));
  const own = [...ALWAYS, 'feed for a time', 'old versions for a time', 'split points'];
  expect(placesOf(report)).toEqual([...own, 'clone copy', 'deleted table dropped for a time', 'snapshot nightly']);
  const daysOf = (place) =>
    Math.round((4 * (report.remaining.find((each) => each.place === place).until - Date.now())) / 86_400_000) / 4;
  expect(['log', 'feed', 'old versions', 'deleted table'].map(daysOf)).toEqual([0, 1.25, 8.25, 1]);

  // Anyone else learns only which tables are copies, and nothing of what they hold.
  await security.createUser('ann', 'password');
  await security.grant('ann', 'Table.WRITE', { table: 't' });
  await client.instance.setProperty('security.names.private', 'true');
  const ann = await cluster.connect({ user: 'ann', password: 'password' });
  const others = async (row) =>
    placesOf(await ann.tables.erase('t', Range.exact(row))).filter((place) => !own.includes(place));
  expect(await others('stays')).toEqual(['clone', 'deleted table for a time', 'snapshot']);
  expect(await others('never')).toEqual(await others('stays'));
});

test('the report names a feed that has been turned off, and a clone that has only a split point left', async () => {
  const { client } = await startCluster();
  const { tables } = client;
  await tables.create('t', { splits: ['gone|5'] });
  await tables.clone('t', 'copy');
  await tables.setProperty('t', 'table.changes.retention', '1d');
  await client.write('t', cell('gone|1'));
  await tables.flush('t');
  await tables.removeProperty('t', 'table.changes.retention');
  await tables.merge('t');
  const report = await tables.erase('t', Range.prefix('gone|'));
  expect(placesOf(report)).toEqual([...ALWAYS, 'feed for a time', 'clone copy']);
  expect(report.remaining[2].until - Date.now()).toBeGreaterThan(86_400_000);
});

test('mistakes that would take too much are refused', async () => {
  const { client } = await startCluster();
  await client.tables.create('t');
  await client.write('t', cell('a'));
  await expect(client.tables.erase('t', Range.prefix(''))).rejects.toThrow('would remove every row');
  await expect(client.tables.deleteRows('t', Range.prefix(''))).rejects.toThrow('would remove every row');
  await expect(client.tables.erase('t', Range.exact('a', 'f'))).rejects.toThrow('whole rows');
  await expect(client.tables.erase('t', 'a')).rejects.toThrow('as ranges');
  await expect(client.tables.erase('t', ['a'])).rejects.toThrow('Expected a Range');
  expect(await client.tables.erase('t', [])).toEqual({ remaining: [] });
  expect(await rowsOf(client)).toEqual(['a']);
  expect(placesOf(await client.tables.erase('t', new Range()))).toEqual(ALWAYS);
  expect(await rowsOf(client)).toEqual([]);
});
