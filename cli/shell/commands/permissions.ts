import { invalid } from '../../../lib/base/errors.ts';
import type { PermissionOptions } from '../../../lib/client/admin/security.ts';
import {
  isNamespacePermission,
  METADATA_TABLE,
  NAMESPACE_PERMISSIONS,
  type Permission,
  SYSTEM_PERMISSIONS,
  TABLE_PERMISSIONS,
} from '../../../lib/settings/permissions.ts';
import { nearest } from '../../support/nearest.ts';
import { type Command, command, flag, operand, requiredFlag, toggle } from '../declaration.ts';
import { ShellError } from '../errors.ts';
import { namespaceName, text, userName } from '../values.ts';
import { selectTablesToChange, table, tablePattern } from './shared.ts';
import { user } from './users.ts';

const PERMISSIONS_BY_KIND = {
  system: SYSTEM_PERMISSIONS,
  table: TABLE_PERMISSIONS,
  namespace: NAMESPACE_PERMISSIONS,
} as const;

function permissionOf(word: string, system: boolean): Permission {
  const [, prefix = '', name] = /^(\w+)\.(.*)$/s.exec(word) ?? [];
  const kinds = system ? (['system'] as const) : (['table', 'namespace'] as const);
  const kind = kinds.find((each) => each === prefix.toLowerCase());
  if (kind === undefined) {
    throw invalid(`Unrecognized permission: ${word}. Give Table.NAME, Namespace.NAME with -ns, or System.NAME with -s`);
  }
  const known: readonly Permission[] = PERMISSIONS_BY_KIND[kind];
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
      permission: operand(text('PERMISSION', Object.values(PERMISSIONS_BY_KIND).flat())),
      user: requiredFlag('-u --user', userName, 'the user'),
      system: toggle('-s --system', 'it is a system permission'),
      table,
      pattern: tablePattern,
      namespace: flag(
        '-ns --namespace',
        namespaceName,
        'the namespace, or for a table permission each table that it has now',
      ),
    },
    exclusive: [['system', 'table', 'pattern', 'namespace']],
    async run(args, shell) {
      const { namespace } = args;
      const permission = permissionOf(args.permission, args.system);
      const change = (on: PermissionOptions): Promise<void> =>
        shell.client.security[action](args.user, permission, { ...shell.call, ...on });
      if (args.system) return change({});
      if (isNamespacePermission(permission)) {
        if (namespace === undefined)
          throw new ShellError('badArgument', 'No namespace specified to apply permission to');
        return change({ namespace });
      }
      for (const table of await selectTablesToChange(shell, args)) await change({ table });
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
    names: ['namespacepermissions'],
    description: 'lists the namespace permissions',
    parameters: {},
    run: (_, { out }) => out.say(NAMESPACE_PERMISSIONS),
  }),
  command({
    names: ['userpermissions'],
    description: "shows a user's permissions",
    parameters: { user },
    async run(args, { client, call, out, user }) {
      const { system, tables, namespaces = {} } = await client.security.getPermissions(args.user ?? user, call);
      const onNamespaces = Object.keys(namespaces)
        .sort()
        .map((name) => `Namespace permissions (${name}): ${listed(NAMESPACE_PERMISSIONS, namespaces[name])}`);
      await out.say([
        `System permissions: ${listed(SYSTEM_PERMISSIONS, system)}`,
        '',
        ...(onNamespaces.length === 0 ? [] : [...onNamespaces, '']),
        // Everyone may read it, without a grant.
        `Table permissions (${METADATA_TABLE}): Table.READ`,
        ...Object.keys(tables)
          .sort()
          .map((table) => `Table permissions (${table}): ${listed(TABLE_PERMISSIONS, tables[table])}`),
      ]);
    },
  }),
];
