// How the token of a flag or an operand is read.
import { isUtf8 } from 'node:buffer';
import { fromLatin1, printable, toLatin1, toText } from '../../lib/data/bytes.ts';
import { invalid } from '../../lib/data/errors.ts';
import * as types from '../../lib/data/settings/types.ts';

export interface ValueType<T> {
  /** Its name in usage text. */
  readonly label: string;
  /** What TAB offers. */
  readonly choices?: 'tables' | 'users' | 'commands' | readonly string[];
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

export function splitAtCommas(token: Uint8Array): Uint8Array[] {
  return toLatin1(token).split(',').map(fromLatin1);
}

/** The parts before and after the first `separator`. */
export function splitAtFirst(token: Uint8Array, separator: string): [Uint8Array, Uint8Array | undefined] {
  const at = token.indexOf(separator.charCodeAt(0));
  return at < 0 ? [token, undefined] : [token.subarray(0, at), token.subarray(at + 1)];
}

export const tableName = text('TABLE', 'tables');
export const userName = text('USER', 'users');
export const fileName = text('FILE');
export const className = text('CLASS');
export const count = checked('N', types.count);
export const positive = checked('N', types.bounded(types.count, '1'));
/** In milliseconds. */
export const duration = checked('DURATION', types.bounded(types.duration, '1ms', '24d'));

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
    toLatin1(token)
      .split(',')
      .map((each) => fromLatin1(each.replace(/^ +| +$/g, '')))
      .filter((each) => each.length > 0),
};

/** A comma starts a new pair only before a `key=`, since values such as an iterator's hold commas. */
export const keyValues: ValueType<Record<string, string>> = {
  label: 'KEY=VALUE,...',
  parse(token) {
    const pairs = text('KEY=VALUE')
      .parse(token)
      .split(/,(?=[^,=]+=)/);
    return Object.fromEntries(
      pairs.map((pair) => {
        const [, key, value] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
        if (key === undefined) throw invalid(`Expected KEY=VALUE, not '${pair}'`);
        return [key, value];
      }),
    );
  },
};

export const localityGroup: ValueType<[name: string, families: Uint8Array[]]> = {
  label: 'GROUP=FAMILY,...',
  parse(token) {
    const [name, families] = splitAtFirst(token, '=');
    if (families === undefined) throw invalid(`Missing '=' in ${printable(token)}`);
    return [text('GROUP').parse(name), splitAtCommas(families)];
  },
};
