import * as v from 'valibot';
import { invalid } from '../../base/errors.ts';
import {
  isNamespacePermission,
  isTablePermission,
  NAMESPACE_PERMISSIONS,
  type Permission,
  SYSTEM_PERMISSIONS,
  TABLE_PERMISSIONS,
} from '../../settings/permissions.ts';
import * as s from '../schemas.ts';
import { method, namespace, requestId, table } from './method.ts';

const user = s.name;
const permission = v.picklist([...SYSTEM_PERMISSIONS, ...TABLE_PERMISSIONS, ...NAMESPACE_PERMISSIONS]);

const permissionChange = { user, permission, table: v.optional(table), namespace: v.optional(namespace), requestId };

/** The longest that an old password can stay valid. */
const MAX_KEEP_OLD_MS = 30 * 86_400_000;

export function checkPermissionScope(
  named: Permission,
  scope: { readonly table?: string; readonly namespace?: string },
): void {
  const needs = { table: isTablePermission(named), namespace: isNamespacePermission(named) };
  for (const kind of ['table', 'namespace'] as const) {
    if (needs[kind] === (scope[kind] !== undefined)) continue;
    throw invalid(`${named} ${needs[kind] ? `needs a ${kind}` : `is not a permission on a ${kind}`}`);
  }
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
  'security.changePassword': method(
    "Sets a user's password. With `keepOldMs`, the one before stays valid for that long.",
    {
      user,
      password: s.password,
      keepOldMs: v.optional(v.pipe(s.count, v.maxValue(MAX_KEEP_OLD_MS, 'at most 30 days'))),
      requestId,
    },
    {},
  ),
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
      /** Left out if there are none. */
      namespaces: v.optional(v.record(v.string(), v.array(v.picklist(NAMESPACE_PERMISSIONS)))),
    },
  ),
  'security.grant': method('Gives a user a permission.', permissionChange, {}),
  'security.revoke': method('Takes a permission away.', permissionChange, {}),
} as const;
