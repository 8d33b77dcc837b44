import { checkFilesAreThere, findBackup, select } from '../../cli/backups/finding.ts';
import { restore } from '../../cli/backups/restore.ts';
import { collect } from '../../lib/base/collections.ts';
import { type Client, Mutation } from '../../lib/client/index.ts';
import { METADATA_TABLE } from '../../lib/settings/permissions.ts';
import { MemoryObjects } from '../../lib/storage/memory/objects.ts';

export function placeInMemory(objects = new MemoryObjects()) {
  return {
    name: 'the place',
    address: 'memory',
    putIfAbsent: (name, content) => objects.putIfAbsent(name, content),
    get: (name, offset, length) => objects.get(name, offset, length),
    delete: (names) => objects.delete(names),
    sizes: async () => new Map((await collect(objects.list(''))).map(({ name, size }) => [name, size])),
    pathOf: (name) => name,
    close() {},
  };
}

/** What `cumulo restore` does. */
export async function restoreFrom(client: Client, place, { backup = undefined, except = [], ...options }) {
  const selection = await select(place, await findBackup(place, backup), except);
  await checkFilesAreThere(selection);
  return restore(client, selection, options);
}

/** All that root can find out about an instance, other than ids. */
export async function describeInstance(client: Client) {
  const { tables, security, namespaces } = client;
  const each = async (names, describe) => {
    const described = {};
    for (const name of names) described[name] = await describe(name);
    return described;
  };
  const authorizations = await security.getAuthorizations('root');
  return {
    properties: (await client.instance.getPropertyLevels()).system,
    modules: await client.extensions.list(),
    jars: await client.extensions.listJars(),
    namespaces: await each(
      await namespaces.list(),
      async (name) => (await namespaces.getPropertyLevels(name)).namespace,
    ),
    users: await each(await security.listUsers(), async (name) => ({
      authorizations: await security.getAuthorizations(name),
      permissions: await security.getPermissions(name),
    })),
    tables: await each(
      (await tables.list()).filter((name) => name !== METADATA_TABLE),
      async (name) => ({
        properties: (await tables.getPropertyLevels(name)).table,
        splits: await tables.listSplits(name),
        entries: (await tables.isOnline(name))
          ? (await client.scan(name, { authorizations }).toArray()).map((entry) => entry.toText())
          : 'offline',
      }),
    ),
  };
}

export const MODULE = `import { defineFilter } from 'cumulo/iterators';
export const NoDrafts = defineFilter({ name: 'NoDrafts', create: () => (entry) => entry.toText().value !== 'draft' });`;

export const put = (row, value = 'v', options = {}) => new Mutation(row).put('f', 'q', value, options);

/** Gives an instance something of every kind. */
export async function fillInstance(client: Client, connect) {
  const { tables, security, namespaces } = client;
  await client.instance.setProperty('table.file.compress.type', 'gz');
  await client.extensions.upload('rules', MODULE);
  await namespaces.setProperty('', 'table.file.max', '9');
  await namespaces.create('acme');
  await namespaces.create('vacant', { properties: { 'namespace.quota.tables': '5' } });
  const summing = { all: 'true', type: 'STRING' };
  await namespaces.attachIterator('acme', { name: 'sum', priority: 10, type: 'SummingCombiner', options: summing });
  await security.setAuthorizations('root', ['secret']);
  await security.createUser('ann', 'old password');
  await security.changePassword('ann', 'new password', { keepOldMs: 3_600_000 });
  await security.createUser('by token');
  await security.setAuthorizations('ann', ['secret', 'é']);
  await security.grant('ann', 'System.CREATE_TABLE');
  await security.grant('ann', 'Namespace.READ', { namespace: 'acme' });
  await security.grant('by token', 'Namespace.WRITE', { namespace: '' });

  // Root has no right on a table that another user made.
  const ann = await connect({ user: 'ann', password: 'new password' });
  await ann.tables.create('notes', { timeType: 'logical' });
  await ann.security.grant('root', 'Table.READ', { table: 'notes' });
  await ann.tables.attachIterator(
    'notes',
    { name: 'final', priority: 30, type: 'rules.NoDrafts' },
    { scopes: ['scan'] },
  );
  await ann.write('notes', [put('a', 'draft'), put('b', 'final', { visibility: 'secret' })]);

  await tables.create('acme.sums');
  for (const value of ['1', '2']) {
    await client.write(
      'acme.sums',
      [...'abcdef'].map((row) => put(row, value)),
    );
    await tables.flush('acme.sums');
  }
  await tables.addSplits('acme.sums', ['b', 'd']);
  await tables.clone('acme.sums', 'acme.copy');
  await tables.deleteRows('acme.copy', { start: 'a', end: 'c' });
  await tables.create('asleep');
  await client.write('asleep', put('z'));
  await tables.offline('asleep');
  await tables.create('empty', { splits: ['m'] });
  await namespaces.setProperty('acme', 'namespace.quota.tables', '1');
}
