// Reads Java's syntax. A few forms that Java refuses are taken in their plain sense, as stored patterns may have them:
// a `{` that starts no count, `(?P<name>`, and `\p{Greek}`.
import { invalid } from '../../../base/errors.ts';
import { type Assertion, caret, dollar, noWordBoundary, textEnd, textStart, wordBoundary } from './assertions.ts';
import { foldedChar } from './case-folding.ts';
import { complement, setOf } from './char-sets.ts';
import { readClass, readLiteral, readNamedClass } from './characters.ts';
import { Cursor } from './cursor.ts';
import { LINE_BREAK, withWholeLineBreaks } from './line-breaks.ts';
import { LINE_ENDS } from './named-classes.ts';
import { asserting, char, choice, repeat, sequence, type Tree } from './tree.ts';

const NOT_LINEAR = 'are not supported: patterns run on RE2, which matches in linear time';

const REFUSED: readonly (readonly [RegExp, string])[] = [
  [/\\[1-9k]/y, `back-references ${NOT_LINEAR}`],
  [/\(\?<?[=!]/y, `look-ahead and look-behind ${NOT_LINEAR}`],
  [/\(\?>/y, `atomic groups ${NOT_LINEAR}`],
  [/\\X|\\b\{g\}/y, 'grapheme clusters are not supported'],
  [/\\N/y, 'character names are not supported: write the character, or \\x{HEX}'],
];

const ASSERTIONS: Readonly<Record<string, (flags: string) => Assertion>> = {
  '^': caret,
  $: dollar,
  '\\A': () => textStart,
  '\\G': () => textStart,
  '\\Z': (flags) => dollar(flags.replaceAll('m', '')),
  '\\z': () => textEnd,
  '\\b': wordBoundary,
  '\\B': noWordBoundary,
};

export function parse(pattern: string): Tree {
  const cursor = new Cursor(pattern);
  const tree = readChoice(cursor);
  if (cursor.take(/\)/y)) throw invalid('a ) closes no group');
  return tree;
}

function readChoice(cursor: Cursor): Tree {
  const branches = [readSequence(cursor)];
  while (cursor.take(/\|/y)) branches.push(readSequence(cursor));
  return choice(branches);
}

/** A literal character, which is folded once its neighbours are known. */
interface Literal {
  readonly kind: 'literal';
  readonly code: number;
  readonly flags: string;
}

function readSequence(cursor: Cursor): Tree {
  const items: (Tree | Literal)[] = [];
  while (!cursor.take(/(?=[|)]|$)/y)) {
    const [, change] = cursor.take(/\(\?([a-zA-Z-]*)\)/y) ?? [];
    if (change !== undefined) cursor.flags = changedFlags(cursor.flags, change);
    items.push(change === undefined ? readItem(cursor) : sequence([]));
  }
  const isLiteral = (i: number): boolean => items[i]?.kind === 'literal';
  return sequence(items.map((item, i) => resolved(item, isLiteral(i - 1) || isLiteral(i + 1))));
}

function resolved(item: Tree | Literal, inRun: boolean): Tree {
  return item.kind === 'literal' ? char(foldedChar(item.code, item.flags, inRun)) : item;
}

function readItem(cursor: Cursor): Tree | Literal {
  if (readCounts(cursor)) throw invalid('a quantifier has nothing to repeat');
  const isGroup = cursor.take(/(?=\()/y) !== undefined;
  const atom = readAtom(cursor);
  const counts = readCounts(cursor);
  if (counts === undefined) return atom;
  if (cursor.take(/[+?]/y)?.[0] === '+') throw invalid(`possessive quantifiers ${NOT_LINEAR}`);
  const [min, max] = counts;
  const body = resolved(atom, false);
  // To Java, an optional group is a choice and no repeat.
  return repeat(isGroup && min === 0 && max === 1 ? body : withWholeLineBreaks(body), min, max);
}

function readCounts(cursor: Cursor): [min: number, max: number] | undefined {
  const [sign] = cursor.take(/[*+?]/y) ?? [];
  if (sign !== undefined) return [sign === '+' ? 1 : 0, sign === '?' ? 1 : Number.POSITIVE_INFINITY];
  // Under `x`, Java allows space anywhere after the first digit.
  if (!cursor.take(cursor.flags.includes('x') ? /\{(?=\d)/y : /\{(?=\d+,?\d*\})/y)) return undefined;
  let text = '';
  for (let part = cursor.take(/[\d,]+/y); part; part = cursor.take(/[\d,]+/y)) text += part[0];
  const [, min, max = min] = /^(\d{1,10})(?:,(\d{0,10}))?$/.exec(text) ?? [];
  const most = max === '' ? Number.POSITIVE_INFINITY : Number(max);
  if (!cursor.take(/\}/y) || !(Number(min) <= most)) throw invalid(`{${text}} is not a valid count`);
  return [Number(min), most];
}

function readAtom(cursor: Cursor): Tree | Literal {
  const { flags } = cursor;
  for (const [token, reason] of REFUSED) if (cursor.take(token)) throw invalid(reason);
  if (cursor.take(/\(/y)) return cursor.nested(() => readGroup(cursor));
  if (cursor.take(/\[/y)) return char(readClass(cursor));
  if (cursor.take(/\\R/y)) return LINE_BREAK;
  if (cursor.take(/\./y))
    return char(complement(flags.includes('s') ? [] : flags.includes('d') ? setOf(10) : LINE_ENDS));
  const [assertion] = cursor.take(/[$^]|\\[AGZzbB]/y) ?? [];
  if (assertion !== undefined) return asserting(ASSERTIONS[assertion](flags));
  const named = readNamedClass(cursor);
  return named === undefined ? { kind: 'literal', code: readLiteral(cursor), flags } : char(named);
}

/** Requires: its `(` has been read. */
function readGroup(cursor: Cursor): Tree {
  const outerFlags = cursor.flags;
  const [, change = ''] = cursor.take(/\?(?:P?<\w+>|([a-zA-Z-]*):)/y) ?? [];
  if (cursor.take(/\?/y)) throw invalid('(? starts no known kind of group');
  cursor.flags = changedFlags(outerFlags, change);
  const body = readChoice(cursor);
  if (!cursor.take(/\)/y)) throw invalid('missing closing )');
  cursor.flags = outerFlags;
  return body;
}

/** `change` is such as `is-m`. */
function changedFlags(flags: string, change: string): string {
  if (!/^[idmsuxU]*(-[idmsuxU]*)?$/.test(change)) {
    throw invalid(`flags other than i, d, m, s, u, x and U are not supported: ${change}`);
  }
  const [on, off = ''] = change.replaceAll('U', 'Uu').split('-');
  return [...new Set(flags + on)].filter((flag) => !off.includes(flag)).join('');
}
