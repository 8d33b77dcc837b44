import { toBytes } from '../base/bytes.ts';
import { checkLabel } from '../data/visibility.ts';

/** How the text of a property is read. `parse` returns `undefined` for text that is not `expected`. */
export interface PropertyType<T> {
  readonly expected: string;
  parse(text: string): T | undefined;
  /** The bound that is used in its place, if the text is accepted but lies beyond one. */
  takenAs?(text: string): string | undefined;
}

function scaled(expected: string, units: Readonly<Record<string, number>>): PropertyType<number> {
  return {
    expected,
    parse(text) {
      const [, digits, unit] = /^(\d+)([A-Za-z]*)$/.exec(text) ?? [];
      const amount = Object.hasOwn(units, unit) ? Number(digits) * units[unit] : undefined;
      return amount !== undefined && amount < 2 ** 63 ? amount : undefined;
    },
  };
}

/** In bytes. */
export const memory = scaled('a size such as 512K, 64M or 1G', {
  '': 1,
  ...Object.fromEntries([...'BKMGT'].flatMap((unit, i) => [unit, unit.toLowerCase()].map((each) => [each, 1024 ** i]))),
});

/** In milliseconds. */
export const duration = scaled('a duration such as 250ms, 30s, 5m, 1h or 7d', {
  '': 1000,
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
});

export const count: PropertyType<number> = {
  expected: 'a whole number',
  parse: (text) => (/^\d+$/.test(text) && Number(text) < 2 ** 31 ? Number(text) : undefined),
};

export const fraction: PropertyType<number> = {
  expected: 'a number such as 3, 0.005 or 0.5%',
  parse: (text) =>
    /^(\d+\.?\d*|\.\d+)%?$/.test(text) ? Number.parseFloat(text) / (text.endsWith('%') ? 100 : 1) : undefined,
};

export const boolean: PropertyType<boolean> = {
  expected: 'true or false',
  parse: (text) => (/^(true|false)$/i.test(text) ? text.toLowerCase() === 'true' : undefined),
};

export const text: PropertyType<string> = { expected: 'text', parse: (value) => value };

export const className: PropertyType<string> = {
  expected: "a Java class's name, with its package",
  parse: (value) => (/^[\w$]+(\.[\w$]+)+$/.test(value) ? value : undefined),
};

export const label: PropertyType<Uint8Array> = {
  expected: 'a label such as admin&audit',
  parse(value) {
    try {
      checkLabel(toBytes(value));
      return toBytes(value);
    } catch {
      return undefined;
    }
  },
};

/** Keys that came over plain HTTP could be anyone's. */
export const trustedUrl: PropertyType<string> = {
  expected: 'an https URL, or an http URL on loopback',
  parse(value) {
    const url = URL.canParse(value) ? new URL(value) : undefined;
    const local = url?.protocol === 'http:' && /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname);
    return value === '' || local || url?.protocol === 'https:' ? value : undefined;
  },
};

export function oneOf<const T extends string>(...choices: T[]): PropertyType<T> {
  return { expected: `one of ${choices.join(', ')}`, parse: (value) => choices.find((choice) => choice === value) };
}

/** Reads each of the `aliases` as if it were `meaning`. */
export function withAliases<T>(type: PropertyType<T>, meaning: string, aliases: readonly string[]): PropertyType<T> {
  return { expected: type.expected, parse: (value) => type.parse(aliases.includes(value) ? meaning : value) };
}

/** Narrows a numeric type to `[least, most]`, both written as the type writes them. */
export function bounded(type: PropertyType<number>, least: string, most?: string): PropertyType<number> {
  const low = type.parse(least) ?? 0;
  const high = type.parse(most ?? '') ?? Number.POSITIVE_INFINITY;
  return {
    expected: `${type.expected}, ${most === undefined ? `at least ${least}` : `from ${least} to ${most}`}`,
    parse(value) {
      const amount = type.parse(value);
      return amount !== undefined && amount >= low && amount <= high ? amount : undefined;
    },
  };
}

/** For a size that Accumulo does not bound. Any but 0 is accepted, and one outside `[least, most]` is taken as that bound. */
export function clampedMemory(least: string, most?: string): PropertyType<number> {
  const given = bounded(memory, '1');
  const low = memory.parse(least) ?? 0;
  const high = memory.parse(most ?? '') ?? Number.POSITIVE_INFINITY;
  return {
    expected: given.expected,
    parse(value) {
      const amount = given.parse(value);
      return amount && Math.min(Math.max(amount, low), high);
    },
    takenAs(value) {
      const amount = given.parse(value) ?? low;
      if (amount < low) return least;
      return amount > high ? most : undefined;
    },
  };
}
