// For code that follows the method table's schemas, and does not only run them.
import type * as v from 'valibot';
import type { LimitName } from '../base/limits.ts';

type ObjectSchema = v.StrictObjectSchema<v.ObjectEntries, undefined>;

/** The kinds of schema that parameters are made of. */
export type Schema =
  | ObjectSchema
  | v.ArraySchema<v.GenericSchema, undefined>
  | v.RecordSchema<v.GenericSchema<string>, v.GenericSchema, undefined>
  | v.VariantSchema<string, ObjectSchema[], undefined>
  | v.UnionSchema<v.GenericSchema[], undefined>
  | v.LazySchema<v.GenericSchema>
  | v.PicklistSchema<string[], undefined>
  | v.LiteralSchema<string, undefined>
  | v.StringSchema<undefined>
  | v.NumberSchema<undefined>
  | v.BooleanSchema<undefined>;

/** A check or a change that follows a schema in a pipe. */
export type Action = v.GenericPipeAction & { readonly requirement?: unknown; readonly limit?: LimitName };

/** What a schema demands of a value that is neither absent nor null. */
export function partsOf(schema: v.GenericSchema): { base: Schema; actions: Action[] } {
  if ('pipe' in schema) {
    const [first, ...later] = schema.pipe as [v.GenericSchema, ...Action[]];
    const { base, actions } = partsOf(first);
    return { base, actions: [...actions, ...later] };
  }
  return 'wrapped' in schema ? partsOf(schema.wrapped as v.GenericSchema) : { base: schema as Schema, actions: [] };
}
