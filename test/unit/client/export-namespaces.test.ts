import { expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { temporaryFolder } from '../../support/cli.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';

async function exported() {
  const { client } = await startCluster();
  const { namespaces, tables } = client;
  await namespaces.create('a', {
    properties: { 'table.file.max': '30', 'table.custom.by': 'namespace', 'namespace.quota.tables': '5' },
  });
  const options = { all: 'true', type: 'STRING' };
  await namespaces.attachIterator('a', { name: 'sum', priority: 10, type: 'SummingCombiner', options });
  await tables.create('a.t', { properties: { 'table.custom.by': 'table' } });
  await client.write('a.t', new Mutation('r').put('f', 'q', '1'));
  await tables.offline('a.t');
  const folder = temporaryFolder();
  return { client, folder, report: await tables.exportTable('a.t', folder) };
}

test.for(['plain', 'a.copy', 'b.copy'])('an import as %s has what the table had inherited', async (name) => {
  const { client, folder, report } = await exported();
  expect(report.settings.filter(({ outcome }) => outcome === 'left out')).toEqual([]);
  await client.namespaces.create('b');
  expect((await client.tables.importTable(name, folder)).settings).toEqual([]);
  expect((await client.tables.getPropertyLevels(name)).table).toMatchObject({
    'table.file.max': '30',
    'table.custom.by': 'table',
  });
  await client.write(name, new Mutation('r').put('f', 'q', '2'));
  expect(await linesOf(client.scan(name))).toEqual(['r f:q 3']);
});

test('an import stays within its namespace and the limit on names, or leaves nothing', async () => {
  const { client, folder } = await exported();
  const { namespaces, tables } = client;
  const [longest, cramped] = [`a.${'t'.repeat(1022)}`, 'n'.repeat(1009)];
  await namespaces.create(cramped);
  await tables.importTable(longest, folder);
  await expect(tables.importTable(`${cramped}.t`, folder)).rejects.toThrow(/Make it 5 characters shorter/);
  await expect(tables.importTable('missing.t', folder)).rejects.toMatchObject({ code: 'NAMESPACE_DOESNT_EXIST' });
  expect(await tables.list()).toEqual(['!METADATA', 'a.t', longest]);
});
