import type { Catalog, Table, UserRecord } from '../../lib/metadata/catalog.ts';
import type { Identity } from '../../lib/rpc/channel.ts';
import type { Result } from '../../lib/rpc/methods.ts';
import { ROOT_USER, type TablePermission } from '../../lib/settings/permissions.ts';
import type { Subject } from './plugins/contract.ts';
import type { SecurityPlugins } from './plugins/load.ts';

/** A user who has logged in, with the rights that are in effect. Plugins may make those differ from the stored ones. */
export interface Caller extends UserRecord {
  /** What a forwarded call carries as `onBehalfOf`. */
  readonly identity: Identity;
  permissionsOn(table: Table): readonly TablePermission[];
}

const byRecord = new WeakMap<UserRecord, Caller>();

/** A user with the stored rights alone. */
function storedCaller(user: UserRecord): Caller {
  const caller = byRecord.get(user) ?? {
    ...user,
    identity: { name: user.name, id: user.id },
    permissionsOn: ({ record }) => record.grants[user.id] ?? [],
  };
  byRecord.set(user, caller);
  return caller;
}

/** The record of someone whom the authenticator vouches for, and whom nobody has created. */
export function guestRecord(name: string): UserRecord {
  return { id: `guest ${name}`, name, passwordHash: '', authorizations: [], permissions: [] };
}

export function allPermissions(caller: Caller, catalog: Catalog): Result<'security.permissions'> {
  const held = [...catalog.tablesByName].map(([name, table]) => [name, caller.permissionsOn(table).slice()] as const);
  return { system: [...caller.permissions], tables: Object.fromEntries(held.filter(([, list]) => list.length > 0)) };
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
  const { system = [], tables = {} } = permissions;
  const on = (name: string): readonly TablePermission[] => (Object.hasOwn(tables, name) ? tables[name] : []);
  return { ...caller, permissions: system, permissionsOn: ({ name }) => [...new Set([...on(name), ...on('*')])] };
}
