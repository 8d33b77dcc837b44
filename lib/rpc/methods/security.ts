import * as v from 'valibot';
import { invalid } from '../../base/errors.ts';
import {
  isTablePermission,
  type Permission,
  SYSTEM_PERMISSIONS,
  TABLE_PERMISSIONS,
} from '../../settings/permissions.ts';
import * as s from '../schemas.ts';
import { method, requestId, table } from './method.ts';

const user = s.name;
const permission = v.picklist([...SYSTEM_PERMISSIONS, ...TABLE_PERMISSIONS]);

export function checkPermissionScope(named: Permission, tableName: string | undefined): void {
  if (isTablePermission(named) === (tableName !== undefined)) return;
  throw invalid(`${named} ${tableName === undefined ? 'needs a table' : 'is not a permission on a table'}`);
}

export const SECURITY_METHODS = {
  'security.whoami': method('Names the user who is calling.', {}, { user: v.string() }),
  'security.listUsers': method('Lists the users.', {}, { users: v.array(v.string()) }),
  'security.createUser': method(
    'Creates a user. One without a password logs in through the authenticator.',
    { user, password: v.optional(s.password), requestId },
    {},
  ),
  'security.dropUser': method('Removes a user.', { user, requestId }, {}),
  'security.changePassword': method("Sets a user's password.", { user, password: s.password, requestId }, {}),
  'security.authenticate': method('Tests a password.', { user, password: v.string() }, { valid: v.boolean() }),
  'security.getAuthorizations': method(
    "Reads a user's authorizations.",
    { user },
    { authorizations: v.array(s.bytes) },
  ),
  'security.setAuthorizations': method(
    "Replaces a user's authorizations.",
    { user, authorizations: v.array(s.bytes), requestId },
    {},
  ),
  'security.permissions': method(
    "Reads a user's permissions.",
    { user },
    {
      system: v.array(v.picklist(SYSTEM_PERMISSIONS)),
      tables: v.record(v.string(), v.array(v.picklist(TABLE_PERMISSIONS))),
    },
  ),
  'security.grant': method('Gives a user a permission.', { user, permission, table: v.optional(table), requestId }, {}),
  'security.revoke': method('Takes a permission away.', { user, permission, table: v.optional(table), requestId }, {}),
} as const;
