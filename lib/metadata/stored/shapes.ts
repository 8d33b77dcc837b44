// The shapes of stored values. They are valibot schemas with a stricter type: a `Shape<T>` must match `T` exactly, so
// the compiler refuses one that forgets a field or would turn away a value that can be stored.
import * as v from 'valibot';
import type { RowSpan } from '../../data/row-span.ts';
import type { ObjectInfo } from '../../storage/ports.ts';

export interface Shape<T> {
  readonly schema: v.GenericSchema;
  /** The top-level fields that this release knows, if it is the shape of an object. */
  readonly fieldNames?: readonly string[];
  /** Never set: it makes the type exact. */
  readonly exactly?: (value: T) => T;
}

export type Fields<T> = { readonly [Name in keyof Required<T>]: Shape<T[Name]> };

export const text: Shape<string> = { schema: v.string() };
export const flag: Shape<boolean> = { schema: v.boolean() };
export const int64: Shape<bigint> = { schema: v.bigint() };
export const bytes: Shape<Uint8Array> = { schema: v.instance(Uint8Array) };
/** JSON stores a number that is not finite as `null`. */
export const number: Shape<number> = { schema: v.nullable(v.union([v.number(), v.nan()])) };

/** What came from users' own code, which the first release stored unchecked. Nothing may depend on its type. */
export function unchecked<T>(): Shape<T> {
  return { schema: v.optional(v.unknown()) };
}

/** One of a set of names that later releases may add to. */
export function word<T extends string>(): Shape<T> {
  return { schema: v.string() };
}

export function optional<T>({ schema }: Shape<T>): Shape<T | undefined> {
  return { schema: v.optional(schema) };
}

export function list<T>({ schema }: Shape<T>): Shape<readonly T[]> {
  return { schema: v.array(schema) };
}

export function pair<T>({ schema }: Shape<T>): Shape<readonly [T, T]> {
  return { schema: v.tuple([schema, schema]) };
}

export function dictionary<T>({ schema }: Shape<T>): Shape<Readonly<Record<string, T>>> {
  return { schema: v.record(v.string(), schema) };
}

/** Other fields are allowed: a later release may have added them. */
export function object<T>(fields: Fields<T>): Shape<T> {
  const entries = Object.entries<Pick<Shape<T>, 'schema'>>(fields);
  return {
    schema: v.object(Object.fromEntries(entries.map(([name, { schema }]) => [name, schema]))),
    fieldNames: Object.keys(fields),
  };
}

export function either<A, B>(a: Shape<A>, b: Shape<B>): Shape<A | B> {
  return { schema: v.union([a.schema, b.schema]), fieldNames: [...(a.fieldNames ?? []), ...(b.fieldNames ?? [])] };
}

type Variant<T, Tag extends keyof T, Name> = T extends unknown ? (Name extends T[Tag] ? Omit<T, Tag> : never) : never;
type Variants<T, Tag extends keyof T> = {
  readonly [Name in T[Tag] & string]: Fields<Variant<T, Tag, Name>>;
};

/** Objects whose other fields depend on the value of `tag`. */
export function variants<T, Tag extends keyof T & string>(tag: Tag, byName: Variants<T, Tag>): Shape<T> {
  const shapes = Object.entries<object>(byName).map(([name, fields]) =>
    object<object>({ ...fields, [tag]: { schema: v.literal(name) } }),
  );
  return {
    schema: v.union(shapes.map(({ schema }) => schema)),
    fieldNames: shapes.flatMap(({ fieldNames }) => fieldNames ?? []),
  };
}

export const properties = dictionary(text);
export const span = object<RowSpan>({ after: optional(bytes), through: optional(bytes) });
export const OBJECT_FIELDS: Fields<ObjectInfo> = { name: text, size: number };
export const objectInfo = object<ObjectInfo>(OBJECT_FIELDS);
export const failure = object<{ readonly code: string; readonly message: string }>({
  code: unchecked(),
  message: unchecked(),
});
