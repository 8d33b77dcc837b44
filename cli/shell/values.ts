// How the token of a flag or an operand is read.

import { isUtf8 } from 'node:buffer';
import { fromLatin1, printable, toLatin1, toText } from '../../lib/base/bytes.ts';
import { invalid } from '../../lib/base/errors.ts';
import { ITERATOR_SCOPES, type IteratorScope } from '../../lib/settings/iterator-setting.ts';
import * as types from '../../lib/settings/types.ts';

export interface ValueType<T> {
  /** Its name in usage text. */
  readonly label: string;
  /** What TAB offers. */
  readonly choices?: 'tables' | 'namespaces' | 'users' | 'commands' | readonly string[];
  parse(token: Uint8Array): T;
}

export function bytes(label: string): ValueType<Uint8Array> {
  return { label, parse: (token) => token };
}

export function text(label: string, choices?: ValueType<string>['choices']): ValueType<string> {
  return {
    label,
    choices,
    parse(token) {
      if (!isUtf8(token)) throw invalid(`${label} must be UTF-8 text, not ${printable(token)}`);
      return toText(token);
    },
  };
}

function checked<T>(label: string, { expected, parse }: types.PropertyType<T>): ValueType<T> {
  return {
    label,
    parse(token) {
      const value = parse(toText(token));
      if (value === undefined) throw invalid(`Expected ${expected}, not '${printable(token)}'`);
      return value;
    },
  };
}

export function oneOf<const T extends string>(label: string, ...choices: T[]): ValueType<T> {
  const type = types.oneOf(...choices);
  return { ...checked(label, { ...type, parse: (word) => type.parse(word.toLowerCase()) }), choices };
}

/** As Java's String.split, on which scripts rely: commas at the end add nothing, and an empty token is one item. */
export function splitAtCommas(token: Uint8Array): Uint8Array[] {
  const items = toLatin1(token).split(',');
  while (token.length > 0 && items.at(-1) === '') items.pop();
  return items.map(fromLatin1);
}

/** The parts before and after the first `separator`. */
export function splitAtFirst(token: Uint8Array, separator: string): [Uint8Array, Uint8Array | undefined] {
  const at = token.indexOf(separator.charCodeAt(0));
  return at < 0 ? [token, undefined] : [token.subarray(0, at), token.subarray(at + 1)];
}

export const tableName = text('TABLE', 'tables');
export const namespaceName = text('NAMESPACE', 'namespaces');
export const userName = text('USER', 'users');
export const fileName = text('FILE');
export const className = text('CLASS');
export const count = checked('N', types.count);
export const positive = checked('N', types.bounded(types.count, '1'));
/** In milliseconds. */
export const duration = checked('DURATION', types.bounded(types.duration, '1ms', '24d'));
/** In milliseconds. */
export const gracePeriod = checked('DURATION', types.bounded(types.duration, '0', '30d'));

export const seconds = checked('SECONDS', {
  expected: 'a number of seconds, at most 1000000',
  parse: (word) => (/^(\d+\.?\d*|\.\d+)$/.test(word) && Number(word) <= 1e6 ? Number(word) : undefined),
});

export const timestamp = checked('N', {
  expected: 'a whole number that fits in 64 bits',
  parse: (word) =>
    /^[+-]?\d{1,30}$/.test(word) && BigInt.asIntN(64, BigInt(word)) === BigInt(word) ? BigInt(word) : undefined,
});

export const authorizations: ValueType<Uint8Array[]> = {
  label: 'AUTH,...',
  parse: (token) =>
    splitAtCommas(token)
      .map((each) => fromLatin1(toLatin1(each).replace(/^ +| +$/g, '')))
      .filter((each) => each.length > 0),
};

export const columnList: ValueType<[family: Uint8Array, qualifier: Uint8Array | undefined][]> = {
  label: 'FAMILY[:QUALIFIER],...',
  parse(token) {
    const columns = splitAtCommas(token);
    // A scan of no columns reads them all, and `deletemany` would delete them all.
    if (columns.length === 0) throw invalid(`Expected a column, not '${printable(token)}'`);
    return columns.map((column) => splitAtFirst(column, ':'));
  },
};

export const propertyKeys: ValueType<string[]> = {
  label: 'KEY,...',
  parse: (token) => splitAtCommas(token).map(text('KEY').parse),
};

/** A comma starts a new pair only before a `key=`, since values such as an iterator's hold commas. */
export function splitPairs(list: string): [key: string, value: string][] {
  return list.split(/,(?=[^,=]+=)/).map((pair) => {
    const [, key, value] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    if (key === undefined) throw invalid(`Expected KEY=VALUE, not '${pair}'`);
    return [key, value];
  });
}

/** Commas after a value end the pair, and are no part of it. */
export const keyValues: ValueType<Record<string, string>> = {
  label: 'KEY=VALUE,...',
  parse: (token) =>
    Object.fromEntries(
      splitPairs(text('KEY=VALUE').parse(token)).map(([key, value]) => [key, value.replace(/([^,]),+$/, '$1')]),
    ),
};

export const localityGroup: ValueType<[name: string, families: Uint8Array[]]> = {
  label: 'GROUP=FAMILY,...',
  parse(token) {
    const [name, list] = splitAtFirst(token, '=');
    if (list === undefined) throw invalid(`Missing '=' in ${printable(token)}`);
    const families = splitAtCommas(list);
    // `getgroups` prints a group of only the empty family as a comma.
    return [text('GROUP').parse(name), families.length > 0 ? families : [new Uint8Array()]];
  },
};

export const scopedProfile: ValueType<{ profile: string; scopes: readonly IteratorScope[] }> = {
  label: 'PROFILE[:SCOPE,...]',
  parse(token) {
    const [name, list] = splitAtFirst(token, ':');
    const words = list === undefined ? ['all'] : splitAtCommas(list).map(toText);
    const isAll = words.join() === 'all';
    const scopes = ITERATOR_SCOPES.filter((scope) => isAll || words.includes(scope));
    if (!isAll && (scopes.length === 0 || scopes.length < words.length)) {
      throw invalid(`Expected all, or some of scan, minc and majc, after the colon of '${printable(token)}'`);
    }
    return { profile: text('PROFILE').parse(name), scopes };
  },
};
