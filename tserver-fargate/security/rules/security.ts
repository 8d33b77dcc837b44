import { isTablePermission } from '../../../lib/data/permissions.ts';
import type { SECURITY_METHODS } from '../../../lib/rpc/methods/security.ts';
import type { Params } from '../../../lib/rpc/methods.ts';
import { anyOf, anyUser, type Rule, type Rules, selfOr, system } from './rule.ts';

const changePermission: Rule<Params<'security.grant'>> = (user, params, catalog) =>
  (isTablePermission(params.permission) ? anyOf('System.ALTER_TABLE', 'Table.GRANT') : system('System.GRANT'))(
    user,
    params,
    catalog,
  );

export const SECURITY_RULES: Rules<typeof SECURITY_METHODS> = {
  'security.listUsers': anyUser,
  'security.createUser': system('System.CREATE_USER'),
  'security.dropUser': system('System.DROP_USER'),
  'security.changePassword': selfOr(system('System.ALTER_USER')),
  'security.authenticate': selfOr(system('System.SYSTEM')),
  'security.getAuthorizations': selfOr(system('System.SYSTEM')),
  'security.setAuthorizations': system('System.ALTER_USER'),
  'security.permissions': selfOr(
    system('System.SYSTEM', 'System.CREATE_USER', 'System.ALTER_USER', 'System.DROP_USER'),
  ),
  'security.grant': changePermission,
  'security.revoke': changePermission,
};
