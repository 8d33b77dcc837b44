import { CumuloError } from '../../../lib/base/errors.ts';
import type { PermissionOptions } from '../../../lib/client/admin/security.ts';
import type { Client } from '../../../lib/client/client.ts';
import {
  METADATA_TABLE,
  NAMESPACE_PERMISSIONS,
  type Permission,
  SYSTEM_PERMISSIONS,
  TABLE_PERMISSIONS,
} from '../../../lib/settings/permissions.ts';
import type { Logins } from '../../logins.ts';
import type { SECURITY_METHODS } from '../api/methods.ts';
import { passwordText, toCredentials } from '../credentials.ts';
import { unsupported } from '../failures.ts';
import { ownName } from '../system-tables.ts';
import type { Caller, Handlers } from './handler.ts';

interface PermissionArgs {
  readonly user: string;
  readonly permission: number;
  readonly table?: string;
  readonly namespace?: string;
}

const FIRST_TABLE_PERMISSION = 2;

/** Accumulo numbers them in the order in which Cumulo lists them. Unset for those that are about what Cumulo lacks. */
function permissionOf({ permission, table, namespace }: PermissionArgs): Permission | undefined {
  if (table !== undefined) return TABLE_PERMISSIONS[permission - FIRST_TABLE_PERMISSION];
  return (namespace === undefined ? SYSTEM_PERMISSIONS : NAMESPACE_PERMISSIONS)[permission];
}

function scopeOf({ table, namespace }: PermissionArgs): PermissionOptions {
  return { table: table && ownName(table), namespace };
}

async function checkScopeExists(client: Client, { table, namespace }: PermissionOptions): Promise<void> {
  if (table !== undefined) await client.tables.id(table);
  if (namespace !== undefined && !(await client.namespaces.exists(namespace)))
    throw new CumuloError('NAMESPACE_DOESNT_EXIST', `Namespace ${namespace} does not exist`);
}

async function has(args: PermissionArgs, { client }: Caller): Promise<boolean> {
  const [permission, scope] = [permissionOf(args), scopeOf(args)];
  await checkScopeExists(client, scope);
  return permission !== undefined && client.security.hasPermission(args.user, permission, scope);
}

/**
 * Everyone may read the views, and nobody can change them. Scripts that set up an Accumulo grant and revoke rights on them
 * all the same, so that is accepted from whoever may alter any table, unless it would seem to stop someone from reading.
 */
async function passOverView({ user }: PermissionArgs, { client, login }: Caller): Promise<void> {
  if (!(await client.security.hasPermission(login.user, 'System.ALTER_TABLE')))
    throw new CumuloError('PERMISSION_DENIED', `${login.user} lacks System.ALTER_TABLE`);
  if (!(await client.security.listUsers()).includes(user))
    throw new CumuloError('USER_DOESNT_EXIST', `User ${user} does not exist`);
}

async function grant(args: PermissionArgs, caller: Caller): Promise<void> {
  const permission = permissionOf(args);
  if (permission === undefined) throw unsupported(args.table === undefined ? 'delegation tokens' : 'summaries');
  if (scopeOf(args).table === METADATA_TABLE) return passOverView(args, caller);
  await caller.client.security.grant(args.user, permission, scopeOf(args));
}

async function revoke(args: PermissionArgs, caller: Caller): Promise<void> {
  const permission = permissionOf(args);
  if (scopeOf(args).table === METADATA_TABLE && permission !== 'Table.READ') return passOverView(args, caller);
  if (permission !== undefined) await caller.client.security.revoke(args.user, permission, scopeOf(args));
}

export function securityHandlers(logins: Logins, instanceId: string): Handlers<typeof SECURITY_METHODS> {
  return {
    'client:ping': (_, { client }) => client.security.whoami(),
    'client:authenticate': async (_, { client }) => Boolean(await client.security.whoami()),
    async 'client:authenticateUser'({ other }, { client }) {
      const { user, password } = toCredentials(other, instanceId);
      if (await client.security.authenticate(user, password)) return true;
      throw new CumuloError('BAD_CREDENTIALS', 'Bad user or password');
    },
    'client:listLocalUsers': (_, { client }) => client.security.listUsers(),
    'client:createLocalUser': ({ user, password }, { client }) =>
      client.security.createUser(user, passwordText(password) || undefined),
    'client:dropLocalUser': ({ user }, { client }) => client.security.dropUser(user),
    // A client that changes its own password goes on with the new one, so it must not be one that the old password finds.
    'client:changeLocalUserPassword': ({ login, user, password }) =>
      logins.useOnce(toCredentials(login, instanceId), ({ client }) =>
        client.security.changePassword(user, passwordText(password)),
      ),
    'client:changeAuthorizations': ({ user, authorizations }, { client }) =>
      client.security.setAuthorizations(user, authorizations),
    'client:getUserAuthorizations': ({ user }, { client }) => client.security.getAuthorizations(user),
    'client:hasSystemPermission': has,
    'client:hasTablePermission': has,
    'client:hasNamespacePermission': has,
    'client:grantSystemPermission': grant,
    'client:grantTablePermission': grant,
    'client:grantNamespacePermission': grant,
    'client:revokeSystemPermission': revoke,
    'client:revokeTablePermission': revoke,
    'client:revokeNamespacePermission': revoke,
  };
}
