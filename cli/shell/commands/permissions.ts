import { invalid } from '../../../lib/base/errors.ts';
import {
  METADATA_TABLE,
  type Permission,
  SYSTEM_PERMISSIONS,
  TABLE_PERMISSIONS,
} from '../../../lib/settings/permissions.ts';
import { nearest } from '../../support/nearest.ts';
import { type Command, command, operand, requiredFlag, toggle } from '../declaration.ts';
import { ShellError } from '../errors.ts';
import { NAMESPACE } from '../unsupported.ts';
import { text, userName } from '../values.ts';
import { selectTablesToChange, table, tablePattern } from './shared.ts';
import { user } from './users.ts';

function permissionOf(word: string, system: boolean): Permission {
  const [, prefix = '', name] = /^(\w+)\.(.*)$/s.exec(word) ?? [];
  const kind = system ? 'system' : 'table';
  if (prefix.toLowerCase() !== kind) {
    throw invalid(`Unrecognized permission: ${word}. Give Table.NAME, or System.NAME with -s`);
  }
  const known: readonly Permission[] = system ? SYSTEM_PERMISSIONS : TABLE_PERMISSIONS;
  const permission = known.find((each) => each.split('.')[1] === name);
  if (permission === undefined)
    throw new ShellError('badArgument', `No such ${kind} permission: ${name}`, nearest(word, known));
  return permission;
}

function changer(action: 'grant' | 'revoke', description: string): Command {
  return command({
    names: [action],
    description,
    parameters: {
      permission: operand(text('PERMISSION', [...SYSTEM_PERMISSIONS, ...TABLE_PERMISSIONS])),
      user: requiredFlag('-u --user', userName, 'the user'),
      system: toggle('-s --system', 'it is a system permission'),
      table,
      pattern: tablePattern,
      ...NAMESPACE,
    },
    exclusive: [['system', 'table', 'pattern']],
    async run(args, shell) {
      const permission = permissionOf(args.permission, args.system);
      for (const table of args.system ? [undefined] : await selectTablesToChange(shell, args)) {
        await shell.client.security[action](args.user, permission, { ...shell.call, table });
      }
    },
  });
}

function listed(all: readonly Permission[], held: readonly Permission[]): string {
  return all.filter((permission) => held.includes(permission)).join(', ');
}

export const PERMISSIONS: readonly Command[] = [
  changer('grant', 'gives a user a permission, such as Table.READ or System.CREATE_TABLE'),
  changer('revoke', 'takes a permission from a user'),
  command({
    names: ['systempermissions'],
    description: 'lists the system permissions',
    parameters: {},
    run: (_, { out }) => out.say(SYSTEM_PERMISSIONS),
  }),
  command({
    names: ['tablepermissions'],
    description: 'lists the table permissions',
    parameters: {},
    run: (_, { out }) => out.say(TABLE_PERMISSIONS),
  }),
  command({
    names: ['userpermissions'],
    description: "shows a user's permissions",
    parameters: { user },
    async run(args, { client, call, out, user }) {
      const { system, tables } = await client.security.getPermissions(args.user ?? user, call);
      await out.say([
        `System permissions: ${listed(SYSTEM_PERMISSIONS, system)}`,
        '',
        // Everyone may read it, without a grant.
        `Table permissions (${METADATA_TABLE}): Table.READ`,
        ...Object.keys(tables)
          .sort()
          .map((table) => `Table permissions (${table}): ${listed(TABLE_PERMISSIONS, tables[table])}`),
      ]);
    },
  }),
];
