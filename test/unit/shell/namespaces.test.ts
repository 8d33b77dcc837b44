import { expect, test } from 'vitest';
import { COMMAND_GROUPS } from '../../../cli/shell/commands/index.ts';
import { completions } from '../../../cli/shell/completion.ts';
import { Interpreter } from '../../../cli/shell/interpreter.ts';
import { execute, mockInstance } from './support.ts';

test.for([
  ...['tables', 'du', 'flush', 'config', 'constraint -l', 'listiter -all', 'namespaces -u'].map(
    (line) => `${line} -ns x`,
  ),
  'grant Namespace.READ -u root -ns x',
  'createnamespace y -cc x',
  'createtable x.t',
  'deletenamespace x -f',
  'renamenamespace x y',
])('%s names the namespace that is missing, and changes nothing', async (line) => {
  const mock = await mockInstance();
  expect(await execute(mock, [line])).toEqual({
    status: 1,
    output: expect.stringMatching(/^ERROR: \S+: Namespace x does not exist\n$/),
  });
  expect(await mock.client.namespaces.list()).toEqual(['', 'accumulo']);
});

test('a namespace that cannot be deleted keeps its tables', async () => {
  const mock = await mockInstance();
  const lines = ['deletenamespace "" -f', 'deletenamespace accumulo -f', 'deletenamespace a'];
  const { status } = await execute(mock, ['createnamespace a', 'createtable a.t', 'createtable t', ...lines], {
    input: 'yes\n',
  });
  expect(status).toBe(lines.length);
  expect(await mock.client.tables.list()).toEqual(['!METADATA', 'a.t', 't']);
});

test('namespaces -u lists every namespace with its count of tables', async () => {
  const { output } = await execute(await mockInstance(), ['createnamespace a', 'createtable a.t', 'namespaces -u']);
  expect(output).toMatch(/^NAMESPACE +TABLES .*\n"" +0 .*\na +1 .*\naccumulo .*\n$/);
});

test('TAB offers namespaces, qualified tables and namespace permissions', async () => {
  const { client } = await mockInstance();
  await client.namespaces.create('sales');
  await client.tables.create('sales.orders');
  const shell = new Interpreter({ groups: COMMAND_GROUPS, io: {} }, 'root', client);
  expect(await completions(shell, 'deletenamespace ')).toEqual(['accumulo', 'sales']);
  expect(await completions(shell, 'flush -ns s')).toEqual(['sales']);
  expect(await completions(shell, 'table sales.')).toEqual(['sales.orders']);
  expect(await completions(shell, 'grant Namespace.R')).toEqual(['Namespace.READ']);
});

test.for([
  ['', false],
  ['-k 30d', true],
])('after passwd %j the old password is valid: %s', async ([flags, valid]) => {
  const mock = await mockInstance();
  const { security } = mock.client;
  await security.createUser('bob', 'old');
  const { status } = await execute(mock, [`passwd -u bob ${flags}`], { input: `${mock.rootPassword}\nnew\nnew\n` });
  expect(status).toBe(0);
  expect([await security.authenticate('bob', 'new'), await security.authenticate('bob', 'old')]).toEqual([true, valid]);
});
