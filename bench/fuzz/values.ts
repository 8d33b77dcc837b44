// Makes values in JSON's form from the method table's schemas. A value is given *room*, in bytes of JSON, and fills it in
// one way that the dice choose: an object gives it all to one field, and a list has many short items or a few long ones.
import * as v from 'valibot';
import { LIMITS } from '../../lib/base/limits.ts';
import { type Action, partsOf } from '../../lib/rpc/schema-parts.ts';
import * as s from '../../lib/rpc/schemas.ts';
import type { Dice } from './dice.ts';

/** By the name of a field, the values that mean something to the server. A list's items go by the name of the list. */
export type Hints = Readonly<Record<string, readonly unknown[] | undefined>>;

const TRIES = 50;
/** Between them they match each pattern in the schemas. */
const TEXTS = ['a', '0'.repeat(32), '0'.repeat(16), `tables/1/${'0'.repeat(24)}.rf`, '1', 'a.jar'];
/** With the bytes that each takes in JSON. */
const FILLERS = [
  ['x', 1],
  ['é', 2],
  ['\x01', 6],
] as const;
/** Limits that the engine checks, and the schemas do not show. */
const ROOM_BY_FIELD: Readonly<Record<string, number | undefined>> = {
  row: LIMITS['key size'] / 2,
  family: LIMITS['key size'] / 4,
  qualifier: LIMITS['key size'] / 4,
};

export function isValid(schema: v.GenericSchema, value: unknown): boolean {
  try {
    return v.is(schema, value);
  } catch {
    return false;
  }
}

function mostOf(actions: readonly Action[]): number {
  const bounds = actions.map(({ type, limit, requirement }) =>
    limit
      ? LIMITS[limit]
      : type === 'max_length' || type === 'max_entries'
        ? Number(requirement)
        : Number.POSITIVE_INFINITY,
  );
  return Math.min(...bounds);
}

function canGrow(schema: v.GenericSchema): boolean {
  const { base, actions } = partsOf(schema);
  if (base.type === 'string') return !actions.some(({ type }) => type === 'regex');
  if (base.type === 'strict_object') return Object.values(base.entries).some(canGrow);
  if (base.type === 'union' || base.type === 'variant') return base.options.some(canGrow);
  return ['array', 'record', 'lazy'].includes(base.type);
}

function valuesIn(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 1;
  return Object.values(value).reduce((sum: number, each) => sum + valuesIn(each), 1);
}

export class ValueMaker {
  private serial = 0;

  constructor(
    private readonly dice: Dice,
    private readonly hints: Hints,
  ) {}

  /** With no room, it is the least that is valid and means something. */
  make(schema: v.GenericSchema, field: string, room: number, values: number = LIMITS['values in a request']): unknown {
    const { base, actions } = partsOf(schema);
    const hinted = this.hints[field]?.filter((hint) => isValid(schema, hint)) ?? [];
    if (hinted.length > 0 && (room === 0 || base.type === 'string')) return this.dice.pick(hinted);
    const most = mostOf(actions);
    switch (base.type) {
      case 'lazy':
        return this.make(
          base.getter([]),
          field,
          room,
          schema === s.mutations ? LIMITS['entries in a request'] : values,
        );
      case 'strict_object':
        return this.firstValid(schema, room, () => this.object(base.entries, room, values));
      case 'variant':
        return this.make(this.dice.pick(base.options), field, room, values);
      case 'union':
        return base === (s.bytes as unknown)
          ? this.bytes(Math.min(room, ROOM_BY_FIELD[field] ?? room), most)
          : this.firstValid(schema, 0, () => this.make(this.dice.pick(base.options), field, 0));
      case 'array': {
        const exact = actions.find(({ type }) => type === 'length')?.requirement as number | undefined;
        if (exact !== undefined) return Array.from({ length: exact }, () => this.make(base.item, field, 0));
        return this.items(room, values, most, (...share) => this.make(base.item, field, ...share));
      }
      case 'record': {
        const entry = (share: number): unknown => [`table.custom.${this.serial++}`, this.make(base.value, '', share)];
        return Object.fromEntries(
          this.items(room, 3 * values, Math.min(most, LIMITS['keys in a map']), entry) as [string, unknown][],
        );
      }
      case 'string':
        return room > 0 && canGrow(schema) ? this.text(room, most) : TEXTS.find((text) => isValid(schema, text));
      case 'number':
        return this.firstValid(schema, 0, () => this.dice.pick([0, 1, 1000, 2 ** 31 - 1, Number.MAX_SAFE_INTEGER]));
      case 'boolean':
        return this.dice.below(2) === 0;
      case 'picklist':
        return this.dice.pick(base.options);
      case 'literal':
        return base.literal;
      default:
        // A form that only the binary carriers have. Its union has another.
        return undefined;
    }
  }

  /** What is large is not tried again here: the whole request is checked. */
  private firstValid(schema: v.GenericSchema, room: number, make: () => unknown): unknown {
    let value = make();
    for (let tries = 0; room < 4096 && tries < TRIES && !isValid(schema, value); tries++) value = make();
    return value;
  }

  private object(entries: v.ObjectEntries, room: number, values: number): object {
    const growing = Object.keys(entries).filter((name) => canGrow(entries[name]));
    // Names stay real where they can, or the call would end at its first lookup.
    const unhinted = growing.filter(
      (name) => this.hints[name] === undefined || ['array', 'variant'].includes(partsOf(entries[name]).base.type),
    );
    const grown = room > 0 ? this.dice.pick(unhinted) : undefined;
    const isGiven = (name: string): boolean =>
      name === grown ||
      entries[name].type !== 'optional' ||
      name === 'table' ||
      (room > 4096 && this.hints[name]?.length !== 0 && this.dice.below(4) === 0);
    const given = Object.keys(entries).filter(isGiven);
    return Object.fromEntries(
      given.map((name) => [name, this.make(entries[name], name, name === grown ? room : 0, values - 50)]),
    );
  }

  private items(
    room: number,
    values: number,
    most: number,
    make: (room: number, values: number) => unknown,
  ): unknown[] {
    const least = make(0, 0);
    if (room === 0) return [least];
    const leastBytes = JSON.stringify(least).length + 6;
    const fitting = Math.max(1, Math.floor(Math.min(most, room / leastBytes, values / valuesIn(least))));
    const count = this.dice.pick([1, Math.ceil(Math.sqrt(fitting)), fitting, fitting]);
    const share = Math.floor(room / count) - leastBytes;
    return Array.from({ length: count }, () => make(share < 64 ? 0 : share, Math.floor(values / count)));
  }

  /** Long texts differ only at their ends, which is the worst for whatever compares them. */
  private text(room: number, mostBytes: number): string {
    const [filler, jsonBytes] = this.dice.pick(FILLERS);
    const end = (this.serial++).toString(36);
    const length = Math.min(room / jsonBytes, mostBytes / Buffer.byteLength(filler)) - end.length;
    return filler.repeat(Math.max(0, length)) + end;
  }

  private bytes(room: number, most: number): unknown {
    if (room === 0 || this.dice.below(3) > 0) return this.text(room, most);
    const bytes = Buffer.alloc(Math.max(4, Math.min(Math.floor(room * 0.75) - 12, most)), 0xff);
    bytes.writeUInt32BE(this.serial++, bytes.length - 4);
    return { base64: bytes.toString('base64') };
  }
}
