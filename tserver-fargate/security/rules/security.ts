import type { SECURITY_METHODS } from '../../../lib/rpc/methods/security.ts';
import type { Params } from '../../../lib/rpc/methods.ts';
import { isNamespacePermission, isTablePermission } from '../../../lib/settings/permissions.ts';
import { anyOf, anyUser, type Rule, type Rules, selfOr, system } from './rule.ts';

const changePermission: Rule<Params<'security.grant'>> = (user, params, catalog) => {
  const { permission, table, namespace } = params;
  if (isTablePermission(permission)) return anyOf('System.ALTER_TABLE', 'Table.GRANT')(user, { table }, catalog);
  if (!isNamespacePermission(permission)) return user.permissions.includes('System.GRANT');
  return anyOf('System.ALTER_NAMESPACE', 'Namespace.GRANT')(user, { namespace }, catalog);
};

const alterUser = system('System.ALTER_USER');

export const SECURITY_RULES: Rules<typeof SECURITY_METHODS> = {
  'security.whoami': anyUser,
  'security.listUsers': anyUser,
  'security.createUser': system('System.CREATE_USER'),
  'security.dropUser': system('System.DROP_USER'),
  // A password that the holder of a token could set would outlast the issuer's say.
  'security.changePassword': (user, params, catalog) =>
    (user.identity.claims === undefined ? selfOr(alterUser) : alterUser)(user, params, catalog),
  'security.authenticate': selfOr(system('System.SYSTEM')),
  'security.getAuthorizations': selfOr(system('System.SYSTEM')),
  'security.setAuthorizations': alterUser,
  'security.permissions': selfOr(
    system('System.SYSTEM', 'System.CREATE_USER', 'System.ALTER_USER', 'System.DROP_USER'),
  ),
  'security.grant': changePermission,
  'security.revoke': changePermission,
};
