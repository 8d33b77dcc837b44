import type { Catalog } from '../../../lib/metadata/catalog/catalog.ts';
import type { Table } from '../../../lib/metadata/catalog/table.ts';
import type { MethodName, Params } from '../../../lib/rpc/methods.ts';
import { partsOfName } from '../../../lib/settings/names.ts';
import type { Permission, SystemPermission } from '../../../lib/settings/permissions.ts';
import type { Caller } from '../caller.ts';
import { may } from '../caller.ts';

export type Rule<P> = (user: Caller, params: P, catalog: Catalog) => boolean;

/** A rule for each method of a part of the method table. */
export type Rules<Methods> = { readonly [M in keyof Methods & MethodName]: Rule<Params<M>> };

export const anyUser = (): boolean => true;

/** Any one of the permissions is enough, on the table or the namespace that the call names. */
export function anyOf(
  ...permissions: Permission[]
): Rule<object & { readonly table?: string; readonly namespace?: string }> {
  return (user, { table, namespace }, catalog) => {
    if (table === undefined && namespace === undefined)
      return permissions.some((each) => user.permissions.includes(each as SystemPermission));
    const on = table === undefined ? catalog.namespace(namespace ?? '') : catalog.table(table);
    return permissions.some((each) => may(user, each, on, catalog));
  };
}

export const alterTable = anyOf('System.ALTER_TABLE', 'Table.ALTER_TABLE');

export function system(...permissions: SystemPermission[]): Rule<object> {
  return (user) => permissions.some((each) => user.permissions.includes(each));
}

export function mayCreateTable(user: Caller, name: string, catalog: Catalog): boolean {
  const namespace = catalog.namespacesByName.get(partsOfName(name).namespace);
  if (namespace === undefined) return user.permissions.includes('System.CREATE_TABLE');
  return may(user, 'System.CREATE_TABLE', namespace, catalog);
}

/** Whether the user, if allowed to write to the table, may also take entries out of it. */
export function mayRemoveEntries(user: Caller, table: Table, catalog: Catalog): boolean {
  if (!table.settings.get('table.security.append.only')) return true;
  return may(user, 'Table.ALTER_TABLE', table, catalog) || may(user, 'System.ALTER_TABLE', table, catalog);
}

export function selfOr(rule: Rule<object>): Rule<{ readonly user: string }> {
  return (user, params, catalog) => params.user === user.name || rule(user, params, catalog);
}
