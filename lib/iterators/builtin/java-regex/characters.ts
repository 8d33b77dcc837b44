// Reads the parts of a pattern that stand for one character: literals, escapes and classes.
import { invalid } from '../../../base/errors.ts';
import { foldedChar, foldedRange } from './case-folding.ts';
import { type CharSet, codePointOf, complement, intersection, LAST_CODE_POINT, union } from './char-sets.ts';
import type { Cursor } from './cursor.ts';
import { propertyClass, shorthandClass } from './named-classes.ts';

const CONTROLS: Readonly<Record<string, number>> = { a: 7, t: 9, n: 10, v: 11, f: 12, r: 13, e: 27 };

/** `\d` or `\p{L}`, say, if one is next. */
export function readNamedClass(cursor: Cursor): CharSet | undefined {
  const [, letter] = cursor.take(/\\([dhsvwDHSVW])/y) ?? [];
  if (letter !== undefined) return shorthandClass(letter, cursor.flags);
  const [, p, negation, name, initial] = cursor.take(/\\([pP])(?:\{(\^?)([^}]*)\}|([A-Z]))/y) ?? [];
  if (p === undefined) return undefined;
  const set = propertyClass(name ?? initial, cursor.flags);
  return (p === 'P') === (negation === '^') ? set : complement(set);
}

/** Requires: the pattern has not ended. */
export function readLiteral(cursor: Cursor): number {
  const [, plain, escaped] = cursor.take(/([^\\])|\\([^a-zA-Z\d])/uy) ?? [];
  if ((plain ?? escaped) !== undefined) return codePointOf(plain ?? escaped);
  const [, control] = cursor.take(/\\([atnvfre])/y) ?? [];
  if (control !== undefined) return CONTROLS[control];
  const [, key] = cursor.take(/\\c([!"$-~])/y) ?? [];
  if (key !== undefined) return codePointOf(key) ^ 64;
  if (cursor.take(/\\0/y)) return readOctal(cursor);
  const [pair] = cursor.take(/\\u[dD][89abAB][\da-fA-F]{2}\\u[dD][c-fC-F][\da-fA-F]{2}/y) ?? [];
  if (pair !== undefined) return codePointOf(JSON.parse(`"${pair}"`));
  const [hex] = cursor.take(/\\(?:u[\da-fA-F]{4}|x[\da-fA-F]{2}|x\{[\da-fA-F]+\})/y) ?? [];
  const code = Number.parseInt(hex?.replace(/^\\.\{?/, '') ?? '', 16);
  if (code <= LAST_CODE_POINT) return code;
  throw invalid(`${hex ?? cursor.take(/\\.?/y)?.[0]} is not a valid escape here`);
}

function readOctal(cursor: Cursor): number {
  let code = 0;
  for (let digits = 0; digits < 3 && code < 32; digits++) {
    const digit = cursor.take(/[0-7]/y);
    if (digit === undefined) break;
    code = code * 8 + Number(digit[0]);
  }
  return code;
}

/** Requires: its `[` has been read. A class is an intersection of unions, and `^` negates all of it. */
export function readClass(cursor: Cursor): CharSet {
  const isNegated = cursor.takeAdjacent(/\^/y) !== undefined;
  const unions: CharSet[][] = [[]];
  for (;;) {
    const members = unions[unions.length - 1];
    const isFirst = unions.length === 1 && members.length === 0;
    if (cursor.take(/$/y)) throw invalid('missing closing ]');
    const [operator] = cursor.take(isFirst ? /&&/y : /&&|\]/y) ?? [];
    if (operator !== undefined && members.length === 0) throw invalid('&& needs characters on both sides');
    if (operator === ']') break;
    if (operator === '&&') unions.push([]);
    // Java misreads these, and loses characters of the class.
    else if ((unions.length > 1 && cursor.take(/&/y)) || (cursor.flags.includes('x') && cursor.take(/&[\s#]/y))) {
      throw invalid('write this & as \\&');
    } else members.push(readMember(cursor));
  }
  const set = intersection(unions.map(union));
  return isNegated ? complement(set) : set;
}

function readMember(cursor: Cursor): CharSet {
  if (cursor.take(/\[/y)) return cursor.nested(() => readClass(cursor));
  // At either end of a range, `\v` is the vertical tab.
  const named = cursor.take(/(?=\\v-)/y) ? undefined : readNamedClass(cursor);
  if (named !== undefined) return named;
  const first = readLiteral(cursor);
  if (!cursor.take(/-(?![[\]])/y)) return foldedChar(first, cursor.flags);
  if (cursor.take(/$/y)) throw invalid('missing closing ]');
  const last = readLiteral(cursor);
  if (last < first) throw invalid(`the range ${String.fromCodePoint(first, 0x2d, last)} runs backwards`);
  return foldedRange(first, last, cursor.flags);
}
