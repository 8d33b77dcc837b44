import { fromBase64, printable, toBytes } from '../base/bytes.ts';
import { type CumuloError, invalid } from '../base/errors.ts';
import { LIMITS } from '../base/limits.ts';
import { toAuthorizations } from '../data/visibility.ts';
import type { Properties } from '../settings/settings.ts';
import { memory } from '../settings/types.ts';

export function quoted(text: string): string {
  return `'${printable(toBytes(text.slice(0, 200)))}'`;
}

export function badOption(name: string, expected: string, given: string): CumuloError {
  return invalid(`${name} must be ${expected}, not ${quoted(given)}`);
}

export function required(options: Properties, name: string, { mayBeEmpty = false } = {}): string {
  if (mayBeEmpty ? options[name] === undefined : !options[name]) throw invalid(`the option ${name} is required`);
  return options[name];
}

/** As in Accumulo, anything but `true` is false. */
export function flag(options: Properties, name: string, usual = false): boolean {
  return options[name] === undefined ? usual : options[name].toLowerCase() === 'true';
}

export function parseLong(name: string, text: string): bigint {
  const value = /^[+-]?\d{1,40}$/.test(text) ? BigInt(text) : undefined;
  if (value !== undefined && value === BigInt.asIntN(64, value)) return value;
  throw badOption(name, 'a whole number of at most 64 bits', text);
}

export function parseCount(name: string, text: string, least: number): number {
  if (/^\+?\d+$/.test(text) && Number(text) >= least) return Number(text);
  throw badOption(name, `${least} or more`, text);
}

export function parseAuthorizations(text: string): Uint8Array[] {
  const encoded = text.startsWith('!AUTH1:');
  const tokens = (encoded ? text.slice('!AUTH1:'.length) : text).split(',').filter((token) => token.trim() !== '');
  return toAuthorizations(encoded ? tokens.map(fromBase64) : tokens);
}

/** The option `maxBufferSize`, which cannot lift the server's own bound. */
export function maxBufferBytes({ maxBufferSize }: Properties, usual: number = LIMITS['mutation size']): number {
  if (maxBufferSize === undefined) return usual;
  const bytes = memory.parse(maxBufferSize.toUpperCase());
  if (bytes === undefined) throw badOption('maxBufferSize', memory.expected, maxBufferSize);
  return Math.min(bytes, LIMITS['mutation size']);
}
