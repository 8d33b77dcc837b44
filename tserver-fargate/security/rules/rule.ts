import type { Catalog } from '../../../lib/metadata/catalog.ts';
import type { MethodName, Params } from '../../../lib/rpc/methods.ts';
import { isTablePermission, type Permission } from '../../../lib/settings/permissions.ts';
import type { Caller } from '../caller.ts';

export type Rule<P> = (user: Caller, params: P, catalog: Catalog) => boolean;

/** A rule for each method of a part of the method table. */
export type Rules<Methods> = { readonly [M in keyof Methods & MethodName]: Rule<Params<M>> };

export const anyUser = (): boolean => true;

/** Any one of the permissions is enough. `Table.` ones are looked up on the table that the call names. */
export function anyOf(...permissions: Permission[]): Rule<object & { readonly table?: string }> {
  return (user, { table }, catalog) => {
    const granted = table === undefined ? [] : user.permissionsOn(catalog.table(table));
    return permissions.some((each) =>
      isTablePermission(each) ? granted.includes(each) : user.permissions.includes(each),
    );
  };
}

export function system(...permissions: Exclude<Permission, `Table.${string}`>[]): Rule<object> {
  return (user) => permissions.some((each) => user.permissions.includes(each));
}

export function selfOr(rule: Rule<object>): Rule<{ readonly user: string }> {
  return (user, params, catalog) => params.user === user.name || rule(user, params, catalog);
}
