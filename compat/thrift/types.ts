// Thrift's types as values. One declaration made of them gives the codec, the TypeScript type and the IDL.
import { Thrift } from 'thrift';
import { EMPTY } from '../../lib/base/bytes.ts';
import { invalid } from '../../lib/base/errors.ts';
import { checkLimit } from '../../lib/base/limits.ts';
import { skip, type Wire } from './protocols.ts';

const { Type } = Thrift;

export interface Input {
  readonly protocol: Wire;
  /** In all collections so far. A byte on the wire can be a whole object in memory. */
  elements: number;
}

export interface WireType<T> {
  readonly tag: Thrift.Type;
  /** As the IDL names it. */
  readonly name: string;
  readonly optional?: boolean;
  /** As a field. */
  readonly id?: number;
  read(input: Input): T;
  write(output: Wire, value: T): void;
  /** What a field of this type is when the sender leaves it out. */
  absent(field: string): T;
}

export type ValueOf<W> = W extends WireType<infer T> ? T : never;

/** A field's id is the one after that of the field before it, unless `at` gives it another. */
export type Fields = Readonly<Record<string, WireType<unknown>>>;
export type ValuesOf<F extends Fields> = { readonly [K in keyof F]: ValueOf<F[K]> };

export interface StructType<F extends Fields> extends WireType<ValuesOf<F>> {
  readonly fields: F;
  readonly firstId: number;
  /** If this fails, `values` keeps the fields that came before the fault. */
  readInto(input: Input, values: Record<string, unknown>): ValuesOf<F>;
}

export interface EnumType<Name extends string> extends WireType<Name> {
  readonly numbers: Readonly<Record<Name, number>>;
}

export const bool: WireType<boolean> = {
  tag: Type.BOOL,
  name: 'bool',
  read: ({ protocol }) => protocol.readBool(),
  write: (output, value) => output.writeBool(value),
  absent: () => false,
};

export const i8: WireType<number> = {
  tag: Type.BYTE,
  name: 'i8',
  read: ({ protocol }) => protocol.readByte(),
  write: (output, value) => output.writeByte(value),
  absent: () => 0,
};

export const i16: WireType<number> = {
  tag: Type.I16,
  name: 'i16',
  read: ({ protocol }) => protocol.readI16(),
  write: (output, value) => output.writeI16(value),
  absent: () => 0,
};

export const double: WireType<number> = {
  tag: Type.DOUBLE,
  name: 'double',
  read: ({ protocol }) => protocol.readDouble(),
  write: (output, value) => output.writeDouble(value),
  absent: () => 0,
};

export const i32: WireType<number> = {
  tag: Type.I32,
  name: 'i32',
  read: ({ protocol }) => protocol.readI32(),
  write: (output, value) => output.writeI32(value),
  absent: () => 0,
};

export const i64: WireType<bigint> = {
  tag: Type.I64,
  name: 'i64',
  read: ({ protocol }) => protocol.readBigInt(),
  write: (output, value) => output.writeBigInt(value),
  absent: () => 0n,
};

export const string: WireType<string> = {
  tag: Type.STRING,
  name: 'string',
  read: ({ protocol }) => protocol.readString(),
  write: (output, value) => output.writeString(value),
  absent: () => '',
};

/** What is read shares memory with the frame. */
export const binary: WireType<Uint8Array> = {
  tag: Type.STRING,
  name: 'binary',
  read: ({ protocol }) => protocol.readBytes(),
  write: (output, value) => output.writeBytes(value),
  absent: () => EMPTY,
};

/** For a field whose absence means something else than an empty value. */
export function optional<T>(type: WireType<T>): WireType<T | undefined> {
  return { ...type, optional: true, absent: () => undefined };
}

export function at<T>(id: number, type: WireType<T>): WireType<T> {
  return { ...type, id };
}

/** The same on the wire, and another type in the program. */
export function converted<W, T>(type: WireType<W>, fromWire: (wire: W) => T, toWire: (value: T) => W): WireType<T> {
  return {
    ...type,
    read: (input) => fromWire(type.read(input)),
    write: (output, value) => type.write(output, toWire(value)),
    absent: (field) => fromWire(type.absent(field)),
  };
}

export function enumeration<const Name extends string>(
  name: string,
  names: readonly Name[],
  first = 0,
): EnumType<Name> {
  const numbers = Object.fromEntries(names.map((each, i) => [each, first + i])) as Record<Name, number>;
  return {
    tag: Type.I32,
    name,
    numbers,
    read({ protocol }) {
      const number = protocol.readI32();
      const value: Name | undefined = names[number - first];
      if (value === undefined) throw invalid(`There is no ${name} with the number ${number}`);
      return value;
    },
    write: (output, value) => output.writeI32(numbers[value]),
    absent(field) {
      throw invalid(`${field} is missing. It needs a ${name}`);
    },
  };
}

function checkTag(tag: Thrift.Type, expected: WireType<unknown>, what: string): void {
  if (tag !== expected.tag) throw invalid(`${what} must be of the type ${expected.name}`);
}

function countElements(input: Input, size: number): void {
  if (size < 0) throw invalid(`A collection cannot have ${size} elements`);
  input.elements += size;
  checkLimit('entries in a request', input.elements);
}

/** Reads the head of a list or a set. */
export function readSize(input: Input, kind: 'List' | 'Set', element: WireType<unknown>): number {
  const { etype, size } = input.protocol[`read${kind}Begin`]();
  if (size > 0) checkTag(etype, element, 'An element');
  countElements(input, size);
  return size;
}

function sequence<T>(kind: 'List' | 'Set', element: WireType<T>): WireType<readonly T[]> {
  return {
    tag: kind === 'List' ? Type.LIST : Type.SET,
    name: `${kind.toLowerCase()}<${element.name}>`,
    read(input) {
      const values: T[] = [];
      for (let left = readSize(input, kind, element); left > 0; left--) values.push(element.read(input));
      input.protocol[`read${kind}End`]();
      return values;
    },
    write(output, values) {
      output[`write${kind}Begin`](element.tag, values.length);
      for (const value of values) element.write(output, value);
      output[`write${kind}End`]();
    },
    absent: () => [],
  };
}

export function list<T>(element: WireType<T>): WireType<readonly T[]> {
  return sequence('List', element);
}

export function set<T>(element: WireType<T>): WireType<readonly T[]> {
  return sequence('Set', element);
}

export function map<K, V>(key: WireType<K>, value: WireType<V>): WireType<readonly (readonly [K, V])[]> {
  return {
    tag: Type.MAP,
    name: `map<${key.name}, ${value.name}>`,
    read(input) {
      const { ktype, vtype, size } = input.protocol.readMapBegin();
      if (size > 0) {
        checkTag(ktype, key, 'A key');
        checkTag(vtype, value, 'A value');
      }
      countElements(input, size);
      const pairs = Array.from({ length: size }, () => [key.read(input), value.read(input)] as const);
      input.protocol.readMapEnd();
      return pairs;
    },
    write(output, pairs) {
      output.writeMapBegin(key.tag, value.tag, pairs.length);
      for (const pair of pairs) {
        key.write(output, pair[0]);
        value.write(output, pair[1]);
      }
      output.writeMapEnd();
    },
    absent: () => [],
  };
}

/** A map with text for keys, as an object. */
export function record<V>(value: WireType<V>): WireType<Readonly<Record<string, V>>> {
  const pairs = map(string, value);
  return {
    ...pairs,
    read: (input) => Object.fromEntries(pairs.read(input)),
    write: (output, values) => pairs.write(output, Object.entries(values)),
    absent: () => ({}),
  };
}

export function struct<const F extends Fields>(name: string, fields: F, firstId = 1): StructType<F> {
  const names = Object.keys(fields);
  const types = Object.values(fields);
  const ids: number[] = [];
  const placesById: (number | undefined)[] = [];
  for (const [place, { id = (ids.at(-1) ?? firstId - 1) + 1 }] of types.entries()) {
    ids.push(id);
    placesById[id] = place;
  }
  const complete = (values: Record<string, unknown>): ValuesOf<F> => {
    for (let i = 0; i < names.length; i++) values[names[i]] ??= types[i].absent(names[i]);
    return values as ValuesOf<F>;
  };
  const readInto = (input: Input, values: Record<string, unknown>): ValuesOf<F> => {
    const { protocol } = input;
    protocol.readStructBegin();
    for (let field = protocol.readFieldBegin(); field.ftype !== Type.STOP; field = protocol.readFieldBegin()) {
      const place = placesById[field.fid];
      if (place === undefined) skip(protocol, field.ftype);
      else {
        // Generated code would skip it, but a bound that is skipped is no bound, and deleteRows would take everything.
        checkTag(field.ftype, types[place], names[place]);
        values[names[place]] = types[place].read(input);
      }
      protocol.readFieldEnd();
    }
    protocol.readStructEnd();
    return complete(values);
  };
  return {
    tag: Type.STRUCT,
    name,
    fields,
    firstId,
    readInto,
    read: (input) => readInto(input, {}),
    write(output, values) {
      output.writeStructBegin(name);
      for (let i = 0; i < names.length; i++) {
        const value = values[names[i]];
        if (value === undefined) continue;
        output.writeFieldBegin(names[i], types[i].tag, ids[i]);
        types[i].write(output, value);
        output.writeFieldEnd();
      }
      output.writeFieldStop();
      output.writeStructEnd();
    },
    absent: () => complete({}),
  };
}
