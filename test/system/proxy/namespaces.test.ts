import { expect, test } from 'vitest';
import { NAMESPACE_METHODS } from '../../../compat/proxy/api/methods.ts';
import { NamespacePermission, SystemPermission } from '../../../compat/proxy/api/types.ts';
import { NAMESPACE_PERMISSIONS, SYSTEM_PERMISSIONS } from '../../../lib/settings/permissions.ts';
import { coverageOf } from './coverage.ts';
import { bytes, cells, failure, startProxy } from './support.ts';

const CORE = 'org.apache.accumulo.core';
const NO_DELETES = `${CORE}.constraints.NoDeleteConstraint`;
const SUM = {
  priority: 10,
  name: 'sum',
  iteratorClass: `${CORE}.iterators.user.SummingCombiner`,
  properties: { all: 'true', type: 'STRING' },
};

const covers = coverageOf(Object.keys(NAMESPACE_METHODS));
const thrown = (name) => new RegExp(`^${name}: ${CORE}.client.${name}: `);

covers('defaultNamespace systemNamespace', async ({ proxy }) => {
  expect([await proxy.defaultNamespace(), await proxy.systemNamespace()]).toEqual(['', 'accumulo']);
});

covers(
  'createNamespace listNamespaces namespaceExists namespaceIdMap renameNamespace deleteNamespace',
  async ({ proxy, root, table, scan }) => {
    await proxy.createNamespace(root, 'old');
    await table('old.t', 'a f q 1');
    expect(await proxy.listNamespaces(root)).toEqual(['', 'accumulo', 'old']);
    expect(await failure(proxy.createNamespace(root, 'old'))).toMatch(thrown('NamespaceExistsException'));
    expect(await failure(proxy.createNamespace(root, 'a b'))).toMatch(/^AccumuloException.*word characters/);
    const { old: id } = await proxy.namespaceIdMap(root);
    const writer = await proxy.createWriter(root, 'old.t');

    expect(await failure(proxy.renameNamespace(root, 'old', 'accumulo'))).toMatch(thrown('NamespaceExistsException'));
    await proxy.renameNamespace(root, 'old', 'n');
    await proxy.update(writer, cells('b f q 2'));
    await proxy.closeWriter(writer);
    expect(await proxy.namespaceIdMap(root)).toEqual({ '': expect.any(String), accumulo: expect.any(String), n: id });
    expect([await proxy.namespaceExists(root, 'old'), await proxy.namespaceExists(root, 'n')]).toEqual([false, true]);
    expect(await scan('n.t')).toEqual(['a f q 1', 'b f q 2']);

    expect(await failure(proxy.deleteNamespace(root, 'n'))).toMatch(thrown('NamespaceNotEmptyException'));
    expect(await failure(proxy.deleteNamespace(root, ''))).toMatch(/^AccumuloException.*cannot be deleted/);
    await proxy.deleteTable(root, 'n.t');
    await proxy.deleteNamespace(root, 'n');
    expect(await proxy.listNamespaces(root)).toEqual(['', 'accumulo']);
  },
);

covers('setNamespaceProperty getNamespaceProperties removeNamespaceProperty', async ({ proxy, root, table }) => {
  await proxy.createNamespace(root, 'n');
  await table('n.t');
  const values = async () =>
    [await proxy.getNamespaceProperties(root, 'n'), await proxy.getTableProperties(root, 'n.t')].map(
      (properties) => properties['table.file.max'],
    );
  await proxy.setProperty(root, 'table.file.max', '9');
  await proxy.setNamespaceProperty(root, 'n', 'table.file.max', '7');
  expect(await values()).toEqual(['7', '7']);
  await proxy.removeNamespaceProperty(root, 'n', 'table.file.max');
  expect(await values()).toEqual(['9', '9']);
});

covers(
  'attachNamespaceIterator checkNamespaceIteratorConflicts listNamespaceIterators getNamespaceIteratorSetting removeNamespaceIterator',
  async ({ proxy, root, table, scan }) => {
    await proxy.createNamespace(root, 'n');
    await proxy.checkNamespaceIteratorConflicts(root, 'n', SUM, ['SCAN']);
    const withEmptyOption = { ...SUM, properties: { ...SUM.properties, columns: '' } };
    await proxy.attachNamespaceIterator(root, 'n', withEmptyOption, ['SCAN', 'MAJC']);
    await table('n.t', 'a f q 1');
    await proxy.updateAndFlush(root, 'n.t', cells('a f q 2'));
    expect(await scan('n.t')).toEqual(['a f q 3']);
    expect(await proxy.listNamespaceIterators(root, 'n')).toEqual({ sum: ['SCAN', 'MAJC'] });
    expect(await proxy.getNamespaceIteratorSetting(root, 'n', 'sum', 'SCAN')).toEqual(SUM);
    expect(await failure(proxy.checkNamespaceIteratorConflicts(root, 'n', SUM, ['SCAN']))).toMatch(
      /^AccumuloException.*name conflict/,
    );

    await proxy.removeNamespaceIterator(root, 'n', 'sum', ['SCAN']);
    expect(await proxy.listNamespaceIterators(root, 'n')).toEqual({ sum: ['MAJC'] });
    expect(await failure(proxy.getNamespaceIteratorSetting(root, 'n', 'sum', 'SCAN'))).toMatch(
      /^AccumuloException.*Namespace n has no iterator sum in the scope SCAN/,
    );
  },
);

covers(
  'addNamespaceConstraint listNamespaceConstraints removeNamespaceConstraint testNamespaceClassLoad',
  async ({ proxy, root, table, scan }) => {
    await proxy.createNamespace(root, 'n');
    await table('n.t', 'a f q 1');
    const loadsAs = (type) => proxy.testNamespaceClassLoad(root, 'n', NO_DELETES, `${CORE}.${type}`);
    expect([await loadsAs('constraints.Constraint'), await loadsAs('iterators.Filter')]).toEqual([true, false]);
    const deletion = [[bytes('a'), [{ colFamily: bytes('f'), colQualifier: bytes('q'), deleteCell: true }]]];

    const number = await proxy.addNamespaceConstraint(root, 'n', NO_DELETES);
    expect(await proxy.listNamespaceConstraints(root, 'n')).toEqual({ [NO_DELETES]: number });
    expect(await failure(proxy.updateAndFlush(root, 'n.t', deletion))).toMatch(thrown('MutationsRejectedException'));
    await proxy.removeNamespaceConstraint(root, 'n', number);
    await proxy.updateAndFlush(root, 'n.t', deletion);
    expect(await scan('n.t')).toEqual([]);
  },
);

covers(
  'grantNamespacePermission hasNamespacePermission revokeNamespacePermission',
  async ({ proxy, root, table, scan, user }) => {
    await proxy.createNamespace(root, 'n');
    await table('n.t', 'a f q 1');
    const ann = await user('ann');
    const has = (permission) => proxy.hasNamespacePermission(ann, 'ann', 'n', permission);
    await proxy.grantNamespacePermission(root, 'ann', 'n', 'READ');
    expect([await has('READ'), await has('WRITE'), await scan('n.t', {}, ann)]).toEqual([true, false, ['a f q 1']]);
    expect(await failure(proxy.grantNamespacePermission(ann, 'ann', 'n', 'WRITE'))).toMatch(
      /^AccumuloSecurityException.*PERMISSION_DENIED/,
    );
    await proxy.revokeNamespacePermission(root, 'ann', 'n', 'READ');
    expect(await has('READ')).toBe(false);
  },
);

test('every permission can be named, and the system permission to create namespaces works', async () => {
  expect(Object.keys(NamespacePermission.numbers).map((name) => `Namespace.${name}`)).toEqual(NAMESPACE_PERMISSIONS);
  expect(Object.keys(SystemPermission.numbers).map((name) => `System.${name}`)).toEqual(SYSTEM_PERMISSIONS);
  const { proxy, root, user } = await startProxy();
  const ann = await user('ann');
  expect(await failure(proxy.createNamespace(ann, 'hers'))).toMatch(thrown('AccumuloSecurityException'));
  await proxy.grantSystemPermission(root, 'ann', 'CREATE_NAMESPACE');
  await proxy.createNamespace(ann, 'hers');
  expect(await proxy.hasNamespacePermission(ann, 'ann', 'hers', 'DROP_NAMESPACE')).toBe(true);
});

test('each method reports a missing namespace with the exception that it has for one', async () => {
  const { proxy, root, table } = await startProxy();
  await table('t');
  const values = { login: root, newNamespaceName: 'n', property: 'table.file.max', value: '7', setting: SUM, id: 1 };
  Object.assign(values, {
    scopes: ['SCAN'],
    scope: 'SCAN',
    constraintClassName: NO_DELETES,
    user: 'root',
    perm: 'READ',
  });
  for (const [name, { args, throws }] of Object.entries(NAMESPACE_METHODS)) {
    if (!throws.includes('noNamespace') && !name.endsWith('Permission')) continue;
    const call = proxy.call(name, ...Object.keys(args.fields).map((field) => values[field] ?? 'missing'));
    expect(await failure(call), name).toMatch(
      name.endsWith('Permission')
        ? /^AccumuloSecurityException.*NAMESPACE_DOESNT_EXIST/
        : thrown('NamespaceNotFoundException'),
    );
  }
  const notFound = /^AccumuloException.*NamespaceNotFoundException: Namespace missing does not exist/;
  expect(await failure(proxy.createTable(root, 'missing.t'))).toMatch(notFound);
  expect(await failure(proxy.cloneTable(root, 't', 'missing.t'))).toMatch(notFound);
  expect(await failure(proxy.deleteTable(root, 'missing.t'))).toMatch(thrown('TableNotFoundException'));
  expect(await failure(proxy.updateAndFlush(root, 'missing.t', cells('a f q 1')))).toMatch(
    thrown('TableNotFoundException'),
  );
});

test('a quota refuses tables and every kind of write, until it is lifted', async () => {
  const { proxy, root, table, scan } = await startProxy();
  await proxy.createNamespace(root, 'n');
  await table('n.t', 'a f q 1');
  await proxy.setNamespaceProperty(root, 'n', 'namespace.quota.tables', '1');
  expect(await failure(proxy.createTable(root, 'n.more'))).toMatch(/^AccumuloException.*namespace\.quota\.tables/);

  await proxy.setNamespaceProperty(root, 'n', 'namespace.quota.bytes', '1');
  const rejected = /^MutationsRejectedException.*# constraint violations : 0 .*namespace\.quota\.bytes/;
  const write = () => failure(proxy.updateAndFlush(root, 'n.t', cells('a f q 1')));
  await expect.poll(write, { timeout: 15_000 }).toMatch(rejected);
  const writer = await proxy.createWriter(root, 'n.t');
  await proxy.update(writer, cells('b f q 2'));
  expect(await failure(proxy.flush(writer))).toMatch(rejected);
  const [[row, updates]] = cells('c f q 3');
  const ifAbsent = [[row, { conditions: [{ column: { colFamily: bytes('f') } }], updates }]];
  const conditionalWriter = await proxy.createConditionalWriter(root, 'n.t');
  const status = async () => (await proxy.updateRowsConditionally(conditionalWriter, ifAbsent))[0][1];
  expect(await failure(status())).toMatch(/^AccumuloException.*namespace\.quota\.bytes/);
  expect(await scan('n.t')).toEqual(['a f q 1']);

  await proxy.removeNamespaceProperty(root, 'n', 'namespace.quota.bytes');
  expect(await status()).toBe('ACCEPTED');
});
