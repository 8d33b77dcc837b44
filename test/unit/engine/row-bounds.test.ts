import { expect, test } from 'vitest';
import { toText } from '../../../lib/base/bytes.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { startCluster } from '../../support/cluster.ts';

const LONG = 'm'.repeat(1200);
const ROWS = ['', 'a', `${LONG}1`, `${LONG}2`, `${LONG}3`, 'z'];
const short = (row) => toText(row).replace(LONG, 'long');
const rowsOf = async (client, table = 't') => (await client.scan(table).toArray()).map(({ row }) => short(row));

async function filled(splits = []) {
  const { client } = await startCluster();
  await client.tables.create('t', { splits });
  await client.write(
    't',
    ROWS.map((row) => new Mutation(row).put('f', 'q', 'v')),
  );
  return client;
}

test.each(['flush', 'compact'])('a %s takes bounds that are longer than a split point can be', async (operation) => {
  const { tables } = await filled([LONG.slice(0, 1000), 'n']);
  await tables[operation]('t', { start: `${LONG}1`, end: `${LONG}2${'x'.repeat(500_000)}` });
  expect((await tables.listTablets('t')).map(({ files }) => files)).toEqual([0, 1, 0]);
});

test('a merge takes them too', async () => {
  const { tables } = await filled(['b', LONG.slice(0, 1000), 'n']);
  await tables.merge('t', { start: 'b'.repeat(1200), end: LONG });
  expect((await tables.listSplits('t')).map(toText)).toEqual(['b', 'n']);
});

test('a range delete with long bounds takes exactly its rows, from the table and from its later copies', async () => {
  const client = await filled();
  const left = ['', 'a', 'long1', 'long3', 'z'];
  await client.tables.deleteRows('t', { start: `${LONG}1`, end: `${LONG}2` });
  await client.tables.clone('t', 'copy');
  await client.snapshots.create('kept', { tables: ['t'] });
  await client.snapshots.import('moved', { createdMs: 1, tables: [await client.snapshots.read('kept', 't')] });
  await client.snapshots.restore('moved', 't', { as: 'restored' });
  await client.tables.merge('t');
  await client.tables.compact('t');
  for (const table of ['t', 'copy', 'restored']) expect(await rowsOf(client, table)).toEqual(left);
  expect((await client.check()).problems).toEqual([]);
  await expect(client.tables.deleteRows('t', { end: 'z'.repeat(20_000) })).rejects.toThrow('row bound size limit');
});

test('null is no bound', async () => {
  const client = await filled();
  await client.tables.flush('t', { start: null, end: null });
  await client.tables.deleteRows('t', { start: null, end: 'a' });
  expect(await rowsOf(client)).toEqual(['long1', 'long2', 'long3', 'z']);
  await client.tables.deleteRows('t', { start: null, end: null });
  expect(await rowsOf(client)).toEqual([]);
});

test.each([{ start: '' }, { end: '' }, { start: '', end: new Uint8Array(0) }, { start: null, end: '' }])(
  'a range delete whose only bounds are empty rows is refused: %j',
  async (bounds) => {
    const client = await filled();
    await expect(client.tables.deleteRows('t', bounds)).rejects.toThrow('would delete every row');
    expect(await rowsOf(client)).toHaveLength(ROWS.length);
  },
);
