import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import { GUEST_PREFIX } from '../../lib/metadata/catalog/grants.ts';
import type { UserRecord } from '../../lib/metadata/catalog/records.ts';
import { type Namespace, Table } from '../../lib/metadata/catalog/table.ts';
import { NAMESPACES_NEED } from '../../lib/metadata/stored/features.ts';
import type { Identity } from '../../lib/rpc/channel.ts';
import type { Result } from '../../lib/rpc/methods.ts';
import type { Permission, SystemPermission } from '../../lib/settings/permissions.ts';
import {
  isAboutNamespaces,
  isNamespacePermission,
  isTablePermission,
  NAMESPACE_PERMISSIONS,
  ROOT_USER,
  SYSTEM_PERMISSIONS,
  TABLE_PERMISSIONS,
} from '../../lib/settings/permissions.ts';
import type { Subject } from './plugins/contract.ts';
import type { SecurityPlugins } from './plugins/load.ts';

type Held = Result<'security.permissions'>;

/** A user who has logged in, with the rights that are in effect. Plugins may make those differ from the stored ones. */
export interface Caller extends UserRecord {
  /** What a forwarded call carries as `onBehalfOf`. */
  readonly identity: Identity;
  /** Those on this very table or namespace. `may` also counts the others that stand in for them. */
  permissionsOn(object: Table | Namespace, catalog: Catalog): readonly Permission[];
  /** Every table and namespace on which the user may have some. */
  grantedOn(catalog: Catalog): (Table | Namespace)[];
}

/** As in Accumulo, a permission on a namespace stands in for those of the same name, on that namespace and its tables. */
const IN_NAMESPACE = new Map<Permission, Permission | undefined>(
  [...SYSTEM_PERMISSIONS, ...TABLE_PERMISSIONS, ...NAMESPACE_PERMISSIONS].map((permission) => [
    permission,
    NAMESPACE_PERMISSIONS.find((each) => each.split('.')[1] === permission.split('.')[1]),
  ]),
).set('System.GRANT', undefined);

export function may(user: Caller, permission: Permission, on: Table | Namespace, catalog: Catalog): boolean {
  if (user.permissions.includes(permission as SystemPermission)) return true;
  const isTable = on instanceof Table;
  if (isTable && user.permissionsOn(on, catalog).includes(permission)) return true;
  const standIn = IN_NAMESPACE.get(permission);
  return standIn !== undefined && user.permissionsOn(isTable ? on.namespace : on, catalog).includes(standIn);
}

const byRecord = new WeakMap<UserRecord, Caller>();

/** A user with the stored rights alone. */
function storedCaller(user: UserRecord): Caller {
  const { name, id } = user;
  const caller = byRecord.get(user) ?? {
    ...user,
    permissions: name === ROOT_USER ? SYSTEM_PERMISSIONS : user.permissions,
    identity: { name, id },
    permissionsOn: (object, catalog) => catalog.granted(id, object),
    grantedOn: (catalog) =>
      catalog.grantsOf(id).flatMap(({ on }) => catalog.tablesById.get(on) ?? catalog.namespacesById.get(on) ?? []),
  };
  byRecord.set(user, caller);
  return caller;
}

/** The record of someone whom the authenticator vouches for, and whom nobody has created. */
export function guestRecord(name: string): UserRecord {
  return { id: GUEST_PREFIX + name, name, passwordHash: '', authorizations: [], permissions: [] };
}

/** Those on the tables and namespaces that are `shown`. */
export function allPermissions(
  caller: Caller,
  catalog: Catalog,
  shown: (object: Table | Namespace) => boolean = () => true,
): Held {
  const objects = caller.grantedOn(catalog).filter(shown);
  const byName = <P extends Permission>(isOfKind: (permission: Permission) => permission is P): [string, P[]][] =>
    objects
      .map((object): [string, P[]] => [object.name, caller.permissionsOn(object, catalog).filter(isOfKind)])
      .filter(([, list]) => list.length > 0);
  const namespaces = byName(isNamespacePermission);
  return {
    // Root has them all, but programs pass its list on to others, and the first format cannot store the new ones.
    system: caller.permissions.filter((each) => catalog.allows(NAMESPACES_NEED) || !isAboutNamespaces(each)),
    tables: Object.fromEntries(byName(isTablePermission)),
    ...(namespaces.length > 0 && { namespaces: Object.fromEntries(namespaces) }),
  };
}

export async function callerOf(
  user: UserRecord,
  claims: Identity['claims'],
  catalog: Catalog,
  { authorizor, permissionHandler }: SecurityPlugins,
): Promise<Caller> {
  const stored = storedCaller(user);
  // Root must be able to get in and put things right, whatever a plugin does.
  if (user.name === ROOT_USER || (!claims && !authorizor && !permissionHandler)) return stored;

  const about = [catalog.head.version, user.id, claims];
  const subject = (): Subject => ({
    name: user.name,
    claims,
    stored: { authorizations: user.authorizations, permissions: allPermissions(stored, catalog) },
  });
  const [authorizations = user.authorizations, permissions] = await Promise.all([
    authorizor?.ask(about, subject),
    permissionHandler?.ask(about, subject),
  ]);
  const caller = { ...stored, identity: { ...stored.identity, claims }, authorizations };
  if (permissions === undefined) return caller;
  const { system = [], tables = {}, namespaces = {} } = permissions;
  return {
    ...caller,
    permissions: system,
    permissionsOn(object) {
      const byName = object instanceof Table ? tables : namespaces;
      const on = (name: string): readonly Permission[] => (Object.hasOwn(byName, name) ? byName[name] : []);
      // The name of a deleted namespace may be another tenant's by now.
      const { deleted } = (object instanceof Table ? object.namespace : object).record;
      return [...new Set([...(deleted ? [] : on(object.name)), ...on('*')])];
    },
    grantedOn: ({ tablesById, namespacesById }) => [...tablesById.values(), ...namespacesById.values()],
  };
}
