// Validates parameters of which some are still unread, in steps, with the outcome that `parseParams` would have.
//
// It follows the method's schema down through whatever is long, and gives valibot each short piece with the part of the
// schema that applies to it. So no method needs code of its own here, and an error has its usual message and path.
import * as v from 'valibot';
import { checkLimit } from '../../../lib/base/limits.ts';
import { type Fields, LongJson, MISPLACED_LIST, type Slice, withFields } from '../../../lib/base/long-json/reading.ts';
import type { Steps } from '../../../lib/base/runtime/steps.ts';
import { VALUE_WEIGHT } from '../../../lib/base/weight.ts';
import type { Range } from '../../../lib/data/range.ts';
import { RangeList } from '../../../lib/data/range-list.ts';
import { METHODS, type MethodName, type Params, parsePart } from '../../../lib/rpc/methods.ts';
import { partsOf, type Schema } from '../../../lib/rpc/schema-parts.ts';
import * as s from '../../../lib/rpc/schemas.ts';
import { JsonMutations, type MutationReading } from './json-mutations.ts';

/** It lists every file of a snapshot, for which the limit on JSON is the only one. Only an administrator gets that far. */
const ANY_NUMBER_OF_VALUES: MethodName = 'snapshots.import';
const UNCHECKED = v.unknown();

/** Mutations in a form of a carrier's own, such as Arrow's. */
export class UnreadMutations {
  constructor(readonly encode: (grow: (bytes: number) => void) => Steps<Uint8Array>) {}
}

function isUnread(value: unknown): value is LongJson | UnreadMutations {
  return value instanceof LongJson || value instanceof UnreadMutations;
}

export function hasUnreadFields(value: unknown): value is Fields {
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return false;
  for (const name in value) if (isUnread((value as Fields)[name])) return true;
  return false;
}

export class LongParams<M extends MethodName> implements MutationReading {
  private values = 0;
  private memoryBytes = 0;

  /** `reserve` is told the memory that has been built so far. */
  constructor(
    private readonly method: M,
    private readonly given: Fields,
    private readonly reserve: (bytes: number) => void,
  ) {}

  /** The parameters without their long lists, which is enough to tell that a caller has no right to the call. */
  *head(): Steps<Partial<Params<M>>> {
    const entries: v.ObjectEntries = METHODS[this.method].params.entries;
    const isBulk = (name: string): boolean =>
      isUnread(this.given[name]) && ['array', 'record', 'lazy'].includes(partsOf(entries[name]).base.type);
    const bulk = Object.keys(entries).filter(isBulk);
    const without = <T>(fields: Record<string, T>): Record<string, T> =>
      Object.fromEntries(Object.entries(fields).filter(([name]) => !bulk.includes(name)));
    return (yield* this.readObject(without(entries), without(this.given), '')) as Partial<Params<M>>;
  }

  /** Requires: `head` is what that method gave. */
  *whole(head: Partial<Params<M>>): Steps<Params<M>> {
    const entries: v.ObjectEntries = METHODS[this.method].params.entries;
    const params: Fields = {};
    for (const name in entries) {
      if (name in head) params[name] = (head as Fields)[name];
      else if (isUnread(this.given[name])) params[name] = yield* this.read(entries[name], this.given[name], name);
    }
    return params as Params<M>;
  }

  *read<T>(schema: v.GenericSchema<unknown, T>, value: unknown, path: string): Steps<T> {
    if (value instanceof UnreadMutations) return (yield* value.encode((bytes) => this.grow(bytes))) as T;
    if (!(value instanceof LongJson || hasUnreadFields(value))) return parsePart(this.method, path, schema, value);
    const { base, actions } = partsOf(schema);
    if (base.type === 'lazy') return (yield* this.read(base.getter(value), value, path)) as T;
    const isList = value instanceof LongJson && value.isList;
    if (isList && schema === (s.jsonMutations as unknown))
      return (yield* new JsonMutations(this).encode(value, path)) as T;
    if (isList && schema === (s.jsonRanges as unknown)) {
      const ranges = yield* RangeList.inSteps((yield* this.readList(s.jsonRange, value, path)) as Range[]);
      yield;
      return ranges.encode() as T;
    }

    const checked = (checks: typeof actions, input: unknown): unknown =>
      parsePart(this.method, path, v.pipe(UNCHECKED, ...checks), input);
    // These look only at the length, so a list that is too long is refused before any of it is built.
    const lengthChecks = actions.filter((action) => action.type === 'max_length' || 'limit' in action);
    if (isList && base.type === 'array') checked(lengthChecks, value);
    const built = yield* this.build(base, value, path);
    yield;
    return checked(actions, built) as T;
  }

  grow(bytes: number): void {
    this.memoryBytes += bytes;
    this.reserve(this.memoryBytes);
  }

  private *build(schema: Schema, value: LongJson | Fields, path: string): Steps<unknown> {
    if (schema.type === 'strict_object') {
      const fields = yield* withFields(value, schema.entries, (slice) => this.count(slice));
      return yield* this.readObject(schema.entries, fields, path);
    }
    if (value instanceof LongJson && schema.type === 'array' && value.isList)
      return yield* this.readList(schema.item, value, path);
    if (value instanceof LongJson && schema.type === 'record' && !value.isList) {
      checkLimit('keys in a map', value.length);
      const record: Fields = {};
      for (const slice of value.slices()) {
        this.count(slice);
        Object.assign(record, parsePart(this.method, path, schema, yield* this.parsed(slice.members)));
        yield;
      }
      return record;
    }
    if (schema.type === 'variant') {
      const names = Object.assign({}, ...schema.options.map(({ entries }) => entries));
      const fields = (yield* withFields(value, names, (slice) => this.count(slice))) as Fields;
      const option = schema.options.find(({ entries }) => v.is(entries[schema.key], fields[schema.key]));
      if (option !== undefined) return yield* this.readObject(option.entries, fields, path);
    }
    return parsePart(this.method, path, schema, yield* this.parsed(value));
  }

  private *readObject(entries: v.ObjectEntries, given: unknown, path: string): Steps<Fields> {
    const unread = Object.keys(entries).filter((name) => isUnread((given as Fields)[name]));
    const short = v.strictObject({ ...entries, ...Object.fromEntries(unread.map((name) => [name, UNCHECKED])) });
    const fields: Fields = parsePart(this.method, path, short, given);
    for (const name of unread)
      fields[name] = yield* this.read(entries[name], fields[name], path === '' ? name : `${path}.${name}`);
    return fields;
  }

  private *readList(item: v.GenericSchema, list: LongJson, path: string): Steps<unknown[]> {
    this.checkValues(this.values + list.length);
    const items: unknown[] = [];
    for (const slice of list.slices()) {
      this.count(slice);
      for (const member of slice.members as unknown[])
        items.push(yield* this.read(item, member, `${path}.${items.length}`));
      yield;
    }
    return items;
  }

  /** For a schema that takes no long list, such as a union or a string. */
  private *parsed(value: unknown): Steps<unknown> {
    if (value instanceof LongJson && value.isList) return MISPLACED_LIST;
    if (!(value instanceof LongJson || hasUnreadFields(value))) return value;
    const fields: Fields = {};
    const slices = value instanceof LongJson ? value.slices() : [{ members: value, values: 0, bytes: 0 }];
    for (const slice of slices) {
      this.count(slice);
      for (const [name, member] of Object.entries(slice.members))
        if (name !== '__proto__') fields[name] = yield* this.parsed(member);
      yield;
    }
    return fields;
  }

  private count({ values, bytes }: Slice): void {
    this.values += values;
    this.checkValues(this.values);
    this.grow(values * VALUE_WEIGHT + bytes);
  }

  private checkValues(values: number): void {
    if (this.method !== ANY_NUMBER_OF_VALUES) checkLimit('values in a request', values);
  }
}
