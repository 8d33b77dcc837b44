// Who may call what. Every call passes through `authorize`, whatever carried it, and again wherever it is forwarded.
import { toLatin1 } from '../../lib/data/bytes.ts';
import { CumuloError } from '../../lib/data/errors.ts';
import { isTablePermission, type Permission } from '../../lib/data/permissions.ts';
import type { Catalog, UserRecord } from '../../lib/metadata/catalog.ts';
import type { MethodName, Params } from '../../lib/rpc/methods.ts';

export type PeerMethod = Extract<MethodName, `peer.${string}`>;
export type UserMethod = Exclude<MethodName, PeerMethod>;

type Rule<P> = (user: UserRecord, params: P, catalog: Catalog) => boolean;

const anyUser = (): boolean => true;

/** Any one of the permissions is enough. `Table.` ones are looked up on the table that the call names. */
function anyOf(...permissions: Permission[]): Rule<object & { readonly table?: string }> {
  return (user, { table }, catalog) => {
    const granted = table === undefined ? [] : (catalog.table(table).record.grants[user.id] ?? []);
    return permissions.some((each) =>
      isTablePermission(each) ? granted.includes(each) : user.permissions.includes(each),
    );
  };
}

function system(...permissions: Exclude<Permission, `Table.${string}`>[]): Rule<object> {
  return (user) => permissions.some((each) => user.permissions.includes(each));
}

function selfOr(rule: Rule<object>): Rule<{ readonly user: string }> {
  return (user, params, catalog) => params.user === user.name || rule(user, params, catalog);
}

const heldByUser = new WeakMap<UserRecord, ReadonlySet<string>>();

function holdsAll(user: UserRecord, authorizations: readonly Uint8Array[]): boolean {
  const held = heldByUser.get(user) ?? new Set(user.authorizations.map(toLatin1));
  heldByUser.set(user, held);
  return authorizations.every((each) => held.has(toLatin1(each)));
}

const alterTable = anyOf('System.ALTER_TABLE', 'Table.ALTER_TABLE');
const compactTable = anyOf('System.ALTER_TABLE', 'Table.ALTER_TABLE', 'Table.WRITE');
const readTable = anyOf('Table.READ');

const changePermission: Rule<Params<'security.grant'>> = (user, params, catalog) =>
  (isTablePermission(params.permission) ? anyOf('System.ALTER_TABLE', 'Table.GRANT') : system('System.GRANT'))(
    user,
    params,
    catalog,
  );

const RULES: { readonly [M in UserMethod]: Rule<Params<M>> } = {
  write: anyOf('Table.WRITE'),
  scan(user, params, catalog) {
    if (!readTable(user, params, catalog)) return false;
    if (params.authorizations === undefined || holdsAll(user, params.authorizations)) return true;
    const reason = 'The user does not have the specified authorizations assigned';
    throw new CumuloError('BAD_AUTHORIZATIONS', `Error BAD_AUTHORIZATIONS for user ${user.name} - ${reason}`);
  },

  'tables.list': anyUser,
  'tables.create': system('System.CREATE_TABLE'),
  'tables.delete': anyOf('System.DROP_TABLE', 'Table.DROP_TABLE'),
  'tables.rename': alterTable,
  'tables.tablets': anyUser,
  'tables.addSplits': anyOf('System.SYSTEM', 'System.ALTER_TABLE', 'Table.ALTER_TABLE'),
  'tables.flush': anyOf('Table.ALTER_TABLE', 'Table.WRITE'),
  'tables.compact': compactTable,
  'tables.cancelCompaction': compactTable,
  'tables.properties': anyUser,
  'tables.setProperties': alterTable,
  'tables.attachIterator': alterTable,

  'operations.list': system('System.SYSTEM'),
  // An operation's id cannot be guessed, and is told only to whoever started it.
  'operations.wait': anyUser,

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

  'instance.info': anyUser,
  'instance.status': anyUser,
  'instance.properties': anyUser,
  'instance.setProperties': system('System.SYSTEM'),
};

export function isPeerMethod(method: MethodName): method is PeerMethod {
  return method.startsWith('peer.');
}

export function permissionDenied(user: string): CumuloError {
  const reason = 'User does not have permission to perform this action';
  return new CumuloError('PERMISSION_DENIED', `Error PERMISSION_DENIED for user ${user} - ${reason}`);
}

export function authorize<M extends UserMethod>(
  method: M,
  user: UserRecord,
  params: Params<M>,
  catalog: Catalog,
): void {
  if (!RULES[method](user, params, catalog)) throw permissionDenied(user.name);
}
