// The shapes of stored values. A `Shape<T>` must match `T` exactly, so the compiler refuses one that forgets a field or
// would turn away a value that can be stored. They are not valibot's schemas, because every write to the log is checked,
// and valibot copies what it checks.
import type { RowSpan } from '../../data/row-span.ts';
import type { ObjectInfo } from '../../storage/ports.ts';

/** The path to the first part of a value that does not fit, if there is one. */
type Misfit = readonly string[] | undefined;

interface Check {
  misfitIn(value: unknown): Misfit;
  /** The top-level fields that this release knows, if it is the shape of an object. */
  readonly fieldNames?: readonly string[];
}

export interface Shape<T> extends Check {
  /** Never set: it makes the type exact. */
  readonly exactly?: (value: T) => T;
}

export type Fields<T> = { readonly [Name in keyof Required<T>]: Shape<T[Name]> };

const WHOLE: Misfit = [];

function passing<T>(fits: (value: unknown) => boolean): Shape<T> {
  return { misfitIn: (value) => (fits(value) ? undefined : WHOLE) };
}

function isObject(value: unknown): value is Readonly<Record<string, unknown>> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function misfitAmong(items: readonly unknown[], item: Check, names?: readonly string[]): Misfit {
  for (let i = 0; i < items.length; i++) {
    const misfit = item.misfitIn(items[i]);
    if (misfit !== undefined) return [names?.[i] ?? String(i), ...misfit];
  }
  return undefined;
}

export const text = passing<string>((value) => typeof value === 'string');
export const flag = passing<boolean>((value) => typeof value === 'boolean');
export const int64 = passing<bigint>((value) => typeof value === 'bigint');
export const bytes = passing<Uint8Array>((value) => value instanceof Uint8Array);
/** JSON stores a number that is not finite as `null`. */
export const number = passing<number>((value) => typeof value === 'number' || value === null);

/** What came from users' own code, which the first release stored unchecked. Nothing may depend on its type. */
export function unchecked<T>(): Shape<T> {
  return passing(() => true);
}

/** One of a set of names that later releases may add to. */
export function word<T extends string>(): Shape<T> {
  return { misfitIn: text.misfitIn };
}

export function optional<T>(shape: Shape<T>): Shape<T | undefined> {
  return { misfitIn: (value) => (value === undefined ? undefined : shape.misfitIn(value)) };
}

export function list<T>(item: Shape<T>): Shape<readonly T[]> {
  return { misfitIn: (value) => (Array.isArray(value) ? misfitAmong(value, item) : WHOLE) };
}

export function pair<T>(item: Shape<T>): Shape<readonly [T, T]> {
  return { misfitIn: (value) => (Array.isArray(value) && value.length === 2 ? misfitAmong(value, item) : WHOLE) };
}

/** An entry that is `undefined` is not stored. */
export function dictionary<T>(item: Shape<T>): Shape<Readonly<Record<string, T>>> {
  const entry = optional(item);
  return {
    misfitIn: (value) => (isObject(value) ? misfitAmong(Object.values(value), entry, Object.keys(value)) : WHOLE),
  };
}

/** Other fields are allowed: a later release may have added them. */
export function object<T>(fields: Fields<T>): Shape<T> {
  const checks = Object.entries<Check>(fields);
  return {
    fieldNames: Object.keys(fields),
    misfitIn(value) {
      if (!isObject(value)) return WHOLE;
      for (const [name, check] of checks) {
        const misfit = check.misfitIn(value[name]);
        if (misfit !== undefined) return [name, ...misfit];
      }
      return undefined;
    },
  };
}

export function either<A, B>(a: Shape<A>, b: Shape<B>): Shape<A | B> {
  return {
    fieldNames: [...(a.fieldNames ?? []), ...(b.fieldNames ?? [])],
    misfitIn: (value) => a.misfitIn(value) && b.misfitIn(value) && WHOLE,
  };
}

type Variant<T, Tag extends keyof T, Name> = T extends unknown ? (Name extends T[Tag] ? Omit<T, Tag> : never) : never;
type Variants<T, Tag extends keyof T> = { readonly [Name in T[Tag] & string]: Fields<Variant<T, Tag, Name>> };

/** Objects whose other fields depend on the value of `tag`. */
export function variants<T, Tag extends keyof T & string>(tag: Tag, byName: Variants<T, Tag>): Shape<T> {
  const shapes = new Map<unknown, Check>(
    Object.entries<object>(byName).map(([name, fields]) => [name, object<object>(fields)]),
  );
  return {
    fieldNames: [tag, ...[...shapes.values()].flatMap(({ fieldNames }) => fieldNames ?? [])],
    misfitIn(value) {
      const shape = isObject(value) ? shapes.get(value[tag]) : undefined;
      return shape === undefined ? [tag] : shape.misfitIn(value);
    },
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
