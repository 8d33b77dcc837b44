import { localityGroupProperties } from '../../../lib/settings/locality-groups.ts';
import type { Shell } from '../declaration.ts';
import { type Command, command, flag, operands, toggle } from '../declaration.ts';
import { FORMATTER_PROPERTY, findInterpreter, INTERPRETER_PROPERTY } from '../formats.ts';
import { findFormatter } from '../formatters.ts';
import { className, localityGroup } from '../values.ts';
import { config } from './config.ts';
import { constraint } from './constraints.ts';
import { table } from './shared.ts';

const CLASS_ACTIONS = {
  table,
  remove: toggle('-r --remove', 'go back to the default'),
  list: toggle('-l --list', 'show the one in effect'),
};

const PLUGINS = {
  formatter: { property: FORMATTER_PROPERTY, find: findFormatter },
  interpreter: { property: INTERPRETER_PROPERTY, find: (_: Shell, name?: string) => findInterpreter(name) },
};

async function configure(
  shell: Shell,
  kinds: readonly (keyof typeof PLUGINS)[],
  args: { readonly table?: string; readonly type?: string; readonly list: boolean },
): Promise<void> {
  const { client, call, out } = shell;
  const table = shell.tableOr(args.table);
  const keys = kinds.map((kind) => PLUGINS[kind].property);
  if (args.list) {
    const properties = await client.tables.getProperties(table, call);
    return out.say(keys.filter((key) => key in properties).map((key) => `${key}: ${properties[key]}`));
  }
  for (const kind of kinds) await PLUGINS[kind].find(shell, args.type);
  await client.tables.setProperties(table, Object.fromEntries(keys.map((key) => [key, args.type ?? null])), call);
  if (args.type === undefined) await out.say(kinds.map((kind) => `Removed ${kind} on ${table}`));
}

export const SETTINGS: readonly Command[] = [
  config,
  constraint,
  command({
    names: ['setgroups'],
    description: "replaces a table's locality groups",
    parameters: { groups: operands(localityGroup), table },
    run: ({ groups, table }, shell) =>
      shell.client.tables.setLocalityGroups(shell.tableOr(table), Object.fromEntries(groups), shell.call),
  }),
  command({
    names: ['getgroups'],
    description: "lists a table's locality groups",
    parameters: { table },
    async run({ table }, shell) {
      const groups = await shell.client.tables.getLocalityGroups(shell.tableOr(table), shell.call);
      const encoded = localityGroupProperties(groups);
      await shell.out.say(
        Object.keys(groups)
          .sort()
          .map((name) => `${name}=${encoded[`table.group.${name}`]}`),
      );
    },
  }),
  command({
    names: ['formatter'],
    description: "sets how a table's entries are printed",
    parameters: {
      type: flag('-f --formatter', className, 'DefaultFormatter, HexFormatter or an uploaded one'),
      ...CLASS_ACTIONS,
      interpreter: toggle('-i --interpeter', 'do the same to the interpreter'),
    },
    oneOf: ['type', 'remove', 'list'],
    run: (args, shell) => configure(shell, args.interpreter ? ['formatter', 'interpreter'] : ['formatter'], args),
  }),
  command({
    names: ['interpreter'],
    description: 'sets how the rows and columns given to scans of a table are read',
    parameters: {
      type: flag('-i --interpreter', className, 'DefaultScanInterpreter or HexScanInterpreter'),
      ...CLASS_ACTIONS,
    },
    oneOf: ['type', 'remove', 'list'],
    run: (args, shell) => configure(shell, ['interpreter'], args),
  }),
];
