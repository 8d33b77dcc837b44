import { partsOfName } from '../../../lib/settings/names.ts';
import { type Command, command, flag, operand, type Shell, toggle } from '../declaration.ts';
import { runOperation } from '../operations.ts';
import { keyValues, namespaceName, propertyKeys, tableName, text } from '../values.ts';
import { createTable } from './create-table.ts';
import {
  force,
  membershipOf,
  noPagination,
  noSuchTable,
  ONE_WAY_TO_NAME_TABLES,
  selectStoredTables,
  selectTablesToChange,
  startOffline,
  TABLES,
  wait,
} from './shared.ts';

export async function deleteTable(shell: Shell, table: string): Promise<void> {
  await shell.client.tables.delete(table, shell.call);
  shell.scanIterators.delete(table);
  if (shell.table === table) shell.table = undefined;
}

/** Moves what the shell remembers of a table to its new name. */
export function followRename(shell: Shell, from: string, to: string): void {
  if (shell.table === from) shell.table = to;
  const iterators = shell.scanIterators.get(from);
  shell.scanIterators.delete(from);
  if (iterators !== undefined) shell.scanIterators.set(to, iterators);
}

function switcher(state: 'offline' | 'online', verb: string, description: string): Command {
  return command({
    names: [state],
    description,
    parameters: { ...TABLES, wait },
    exclusive: [ONE_WAY_TO_NAME_TABLES],
    async run(args, shell) {
      for (const table of await selectStoredTables(shell, args)) {
        await shell.out.log('INFO', `Attempting to begin ${verb} ${table} ${state}`);
        await shell.client.tables[state](table, { ...shell.call, wait: args.wait });
      }
    },
  });
}

export const TABLE_COMMANDS: readonly Command[] = [
  command({
    names: ['tables'],
    description: 'lists the tables',
    parameters: {
      ids: toggle('-l --list-ids', 'show their ids too'),
      byId: toggle('-s --sort-ids', 'sort them by id'),
      noPagination,
      namespace: flag('-ns --namespace', namespaceName, 'only those of this namespace, without its name'),
    },
    async run(args, shell) {
      const { client, call, out } = shell;
      let tables = [...(await client.tables.ids(call))];
      if (args.namespace !== undefined) {
        const isMember = await membershipOf(shell, args.namespace);
        tables = tables.filter(([name]) => isMember(name)).map(([name, id]) => [partsOfName(name).own, id]);
      }
      if (args.byId) tables.sort(([, a], [, b]) => (a < b ? -1 : 1));
      await out.list(
        [tables.map(([name, id]) => (args.ids ? `${name.padEnd(15)} => ${id.padStart(10)}` : name))],
        args,
      );
    },
  }),
  command({
    names: ['table'],
    description: 'makes a table the current one',
    parameters: { name: operand(tableName) },
    async run({ name }, shell) {
      if (!(await shell.client.tables.exists(name, shell.call))) throw noSuchTable(name);
      shell.table = name;
    },
  }),
  command({
    names: ['notable'],
    description: 'leaves the current table',
    parameters: {},
    run(_, shell) {
      shell.table = undefined;
    },
  }),
  createTable,
  command({
    names: ['deletetable', 'droptable'],
    description: 'deletes tables, asking about each',
    parameters: { ...TABLES, force },
    exclusive: [ONE_WAY_TO_NAME_TABLES],
    async run(args, shell, name) {
      for (const table of await selectTablesToChange(shell, args)) {
        const agreed = args.force || (await shell.out.confirm(`${name} { ${table} } (yes|no)? `));
        if (agreed === undefined) return;
        if (!agreed) continue;
        await deleteTable(shell, table);
        await shell.out.say(`Table: [${table}] has been deleted. `);
      }
    },
  }),
  command({
    names: ['renametable'],
    description: 'renames a table, within its namespace',
    parameters: { from: operand(tableName), to: operand(text('NEW')) },
    async run({ from, to }, shell) {
      await shell.client.tables.rename(from, to, shell.call);
      followRename(shell, from, to);
    },
  }),
  command({
    names: ['clonetable'],
    description: "makes a table that shares another's files, and then changes by itself",
    parameters: {
      from: operand(tableName),
      to: operand(text('NEW')),
      properties: flag('-s --set', keyValues, "properties to set in place of the source's"),
      excluded: flag('-e --exclude', propertyKeys, 'properties not to copy'),
      noFlush: toggle('-nf --noFlush', 'do not flush first, which leaves out what is still in memory'),
      offline: startOffline,
    },
    run({ from, to, properties, excluded, noFlush, offline }, shell) {
      const clone = { properties, excludeProperties: excluded, flush: !noFlush, offline };
      return runOperation(shell, (options) => shell.client.tables.clone(from, to, { ...options, ...clone }));
    },
  }),
  switcher('offline', 'taking', 'stops reads and writes of tables, and frees their servers'),
  switcher('online', 'bringing', 'serves offline tables again'),
];
