import { expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { updateTable } from '../../../lib/metadata/catalog/table-changes.ts';
import { TABLE_PERMISSIONS } from '../../../lib/settings/permissions.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';
import { outcomeOf, testRuntime } from '../security/support.ts';

const put = (row) => new Mutation(row).put('f', 'q', 'v');
const DEV_NULL = { priority: 1, name: 'none', type: 'DevNull' };

async function withUser(permissions, options = {}) {
  const { cluster, client: root } = await startCluster(options);
  await root.tables.create('t', { splits: ['m'], properties: { 'table.scan.max.memory': '1' } });
  await root.security.createUser('ann', 'old');
  for (const each of permissions)
    await root.security.grant('ann', each, each.startsWith('Table.') ? { table: 't' } : {});
  return { cluster, root, ann: await cluster.connect({ user: 'ann', password: 'old' }) };
}

test('on a table that is append-only, a writer can take nothing out', async () => {
  const { root, ann } = await withUser(['Table.WRITE', 'Table.BULK_IMPORT'], { servers: 2 });
  await root.tables.setProperty('t', 'table.security.append.only', 'true');
  await ann.write('t', [put('a'), put('z')]);
  await ann.tables.flush('t');
  const removals = [
    () => ann.write('t', [put('y'), new Mutation('z').putDelete('f', 'q')]),
    async () => ann.bulk.import('t', await ann.bulk.stage('t', [new Mutation('a').putDelete('f', 'q')])),
    () => ann.tables.deleteRows('t', {}),
    () => ann.tables.compact('t', { iterators: [DEV_NULL] }),
    () => ann.tables.cancelCompaction('t'),
  ];
  for (const remove of removals) expect(await outcomeOf(remove())).toBe('PERMISSION_DENIED');
  expect(await linesOf(root.scan('t'))).toEqual(['a f:q v', 'z f:q v']);
  await root.security.grant('ann', 'Table.ALTER_TABLE', { table: 't' });
  for (const remove of removals) await remove();
  expect(await linesOf(root.scan('t'))).toEqual([]);
});

test('a table that asks for it gets one audit line for each read, whatever its pages and servers', async () => {
  const { runtime, logged } = testRuntime();
  const { root, ann } = await withUser(['Table.READ', 'Table.WRITE'], { runtime, servers: 2 });
  await ann.write('t', [...'abyz'].map(put));
  await ann.scan('t').toArray();
  await root.tables.setProperty('t', 'table.security.audit.reads', 'true');
  await ann.scan('t').toArray();
  await ann.write('t', put('c'));
  await ann.writeIf('t', put('z'), [{ family: 'f', qualifier: 'q', value: 'v' }]);
  expect(logged.filter(({ audit }) => audit === 'read')).toMatchObject([
    { user: 'ann', table: 't', method: 'scan' },
    { user: 'ann', table: 't', method: 'write' },
  ]);
});

test.for(['create', 'rename', 'create that an administrator brings back', 'create under the first release'])(
  "a user who gets the name trace by a %s gets nobody's spans",
  async (how) => {
    const { cluster, root, ann } = await withUser(['System.CREATE_TABLE']);
    await ann.tables.create(how === 'rename' ? 'mine' : 'trace');
    if (how === 'rename') await ann.tables.rename('mine', 'trace');
    for (const each of ['Table.READ', 'Table.WRITE']) await ann.security.grant('root', each, { table: 'trace' });
    if (how.endsWith('back')) await root.tables.delete('trace').then(() => root.snapshots.undelete('trace'));
    if (how.endsWith('release')) {
      await cluster.servers[0].parts.catalogCache.change(undefined, (tx, catalog) => {
        const grants = { [catalog.user('ann').id]: TABLE_PERMISSIONS };
        return updateTable(tx, catalog.table('trace'), { namedBy: undefined, grants });
      });
    }
    const traced = async () => {
      const trace = await root.startTrace('private work');
      await trace.run(() => root.write('t', put('a')));
      await trace.end({ wait: true });
      return root.instance.getTrace(trace.id);
    };
    await expect(traced()).rejects.toThrow('Table trace is not for spans');
    expect(await linesOf(ann.scan('trace'))).toEqual([]);
    await root.tables.rename('trace', 'theirs');
    expect((await traced()).length).toBeGreaterThan(1);
  },
);

test('an old password stays valid for the stated time, on connections that are open and new', async () => {
  const { runtime, skip } = testRuntime();
  const { cluster, root, ann } = await withUser(['Table.WRITE'], { runtime });
  const logIn = (password) => outcomeOf(cluster.connect({ user: 'ann', password }));
  await root.security.changePassword('ann', 'new', { keepOldMs: 60_000 });
  await ann.write('t', put('a'));
  expect([await logIn('old'), await logIn('new'), await logIn('other')]).toEqual(['ok', 'ok', 'BAD_CREDENTIALS']);
  skip(60_000);
  expect([await outcomeOf(ann.write('t', put('b'))), await logIn('old')]).toEqual([
    'BAD_CREDENTIALS',
    'BAD_CREDENTIALS',
  ]);

  await root.security.changePassword('ann', 'newer', { keepOldMs: 60_000 });
  await root.security.changePassword('ann', 'newest');
  expect([await logIn('new'), await logIn('newer')]).toEqual(['BAD_CREDENTIALS', 'BAD_CREDENTIALS']);
});

test('a writer whose password is a function loses nothing, even if the function learns the new one late', async () => {
  const { cluster, root } = await withUser(['Table.WRITE']);
  const answers = ['old', 'old', 'missed', 'missed'];
  const ann = await cluster.connect({ user: 'ann', password: async () => answers.shift() ?? 'new' });
  const writer = ann.createBatchWriter('t');
  await writer.addMutations([put('a'), put('z')]);
  await root.security.changePassword('ann', 'new');
  await writer.close();
  expect(answers).toEqual([]);
  expect(await linesOf(root.scan('t'))).toEqual(['a f:q v', 'z f:q v']);
  expect(await outcomeOf(cluster.connect({ user: 'ann', password: () => 'wrong' }))).toBe('BAD_CREDENTIALS');
});
