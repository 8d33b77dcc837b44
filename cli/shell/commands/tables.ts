import { localityGroupProperties } from '../../../lib/data/settings/locality-groups.ts';
import type { Properties } from '../../../lib/data/settings/settings.ts';
import { type Arguments, type Command, command, flag, operand, repeatedFlag, toggle } from '../declaration.ts';
import { FORMATTER_PROPERTY } from '../formats.ts';
import { findFormatter } from '../formatters.ts';
import type { Shell } from '../interpreter.ts';
import { runOperation } from '../operations.ts';
import { className, keyValues, localityGroup, propertyKeys, tableName, text } from '../values.ts';
import { withConstraint } from './constraints.ts';
import {
  base64,
  force,
  noSuchTable,
  ONE_WAY_TO_NAME_TABLES,
  selectStoredTables,
  selectTablesToChange,
  startOffline,
  TABLES,
  wait,
} from './shared.ts';
import { readSplits, splitsFile } from './tablets.ts';

const VISIBILITY_CONSTRAINT = 'org.apache.accumulo.core.security.VisibilityConstraint';

const CREATE = {
  name: operand(text('TABLE')),
  splitsFile,
  copySplits: flag('-cs --copy-splits', tableName, 'take the split points of this table'),
  base64,
  copyConfig: flag('-cc --copy-config', tableName, 'take the properties in effect on this table'),
  logical: toggle('-tl --time-logical', 'timestamps count mutations'),
  millis: toggle('-tm --time-millis', 'timestamps are the time in milliseconds (the default)'),
  allVersions: toggle('-ndi --no-default-iterators', 'keep every version of a cell'),
  checkLabels: toggle('-evc --enable-visibility-constraint', 'refuse labels that their writer cannot read'),
  formatter: flag('-f --formatter', className, "how to print the table's entries"),
  properties: flag('-prop --init-properties', keyValues, 'properties to set'),
  groups: repeatedFlag('-l --locality', localityGroup, 'a locality group; may be repeated'),
  offline: startOffline,
};

async function initialProperties(shell: Shell, args: Arguments<typeof CREATE>): Promise<Properties> {
  const { client, call } = shell;
  const { copyConfig, formatter, groups } = args;
  await findFormatter(shell, formatter);
  const properties = {
    ...(copyConfig === undefined ? {} : await client.tables.getProperties(copyConfig, call)),
    ...(formatter === undefined ? {} : { [FORMATTER_PROPERTY]: formatter }),
    ...(groups.length === 0 ? {} : localityGroupProperties(Object.fromEntries(groups))),
    ...args.properties,
  };
  return args.checkLabels ? withConstraint(properties, VISIBILITY_CONSTRAINT) : properties;
}

async function initialSplits({ client, call }: Shell, args: Arguments<typeof CREATE>): Promise<Uint8Array[]> {
  if (args.copySplits !== undefined) return client.tables.listSplits(args.copySplits, call);
  return args.splitsFile === undefined ? [] : readSplits(args.splitsFile, args.base64);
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
    parameters: { ids: toggle('-l --list-ids', 'show their ids too') },
    async run({ ids }, { client, call, out }) {
      const tables = [...(await client.tables.ids(call))];
      await out.say(tables.map(([name, id]) => (ids ? `${name.padEnd(15)} => ${id.padStart(10)}` : name)));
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
  command({
    names: ['createtable'],
    description: 'creates a table and makes it the current one',
    parameters: CREATE,
    exclusive: [
      ['splitsFile', 'copySplits'],
      ['logical', 'millis'],
    ],
    async run(args, shell) {
      if (!/^\w+$/.test(args.name)) {
        await shell.out.say('Only letters, numbers and underscores are allowed for use in table names. ');
      }
      await shell.client.tables.create(args.name, {
        ...shell.call,
        splits: await initialSplits(shell, args),
        properties: await initialProperties(shell, args),
        timeType: args.logical ? 'logical' : 'millis',
        limitVersions: !args.allVersions,
      });
      shell.table = args.name;
      if (args.offline) await shell.client.tables.offline(args.name, shell.call);
    },
  }),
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
        await shell.client.tables.delete(table, shell.call);
        shell.scanIterators.delete(table);
        if (shell.table === table) shell.table = undefined;
        await shell.out.say(`Table: [${table}] has been deleted. `);
      }
    },
  }),
  command({
    names: ['renametable'],
    description: 'renames a table',
    parameters: { from: operand(tableName), to: operand(text('NEW')) },
    async run({ from, to }, shell) {
      await shell.client.tables.rename(from, to, shell.call);
      if (shell.table === from) shell.table = to;
      const iterators = shell.scanIterators.get(from);
      shell.scanIterators.delete(from);
      if (iterators !== undefined) shell.scanIterators.set(to, iterators);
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
