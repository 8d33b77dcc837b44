import * as v from 'valibot';
import * as s from '../schemas.ts';

export interface Method<P extends v.ObjectEntries, R extends v.ObjectEntries> {
  readonly summary: string;
  readonly params: v.StrictObjectSchema<P, undefined>;
  readonly result: v.ObjectSchema<R, undefined>;
}

export function method<const P extends v.ObjectEntries, const R extends v.ObjectEntries>(
  summary: string,
  params: P,
  result: R,
): Method<P, R> {
  return { summary, params: v.strictObject(params), result: v.object(result) };
}

export const table = s.tableName;
export const tableId = v.optional(v.pipe(v.string(), v.regex(/^!?[\da-z]{1,32}$/, 'expected the id of a table')));
/** With `tableId`, the call goes to that table whatever it is called now, and `table` is only what errors call it. */
export const onTable = { table, tableId };
/** The default namespace's name is empty. */
export const namespace = v.pipe(v.string(), s.limited<string>('table name length'));
/** A call that is repeated with the same id takes effect once. */
export const requestId = v.optional(s.id);
/** The result of a call that starts an operation. */
export const started = { operation: v.string() };
export const propertyLevels = {
  default: s.properties,
  site: s.properties,
  system: s.properties,
  /** Left out if it sets nothing. */
  namespace: v.optional(s.properties),
  table: s.properties,
};
/** With `expected`, the call fails with PROPERTIES_CHANGED unless those are all the properties that the level has. */
export const propertyChanges = { properties: s.propertyChanges, expected: v.optional(s.properties), requestId };
