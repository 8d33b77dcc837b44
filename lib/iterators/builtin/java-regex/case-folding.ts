// What `(?i)` adds to a character or a range. Java folds only ASCII unless `u` is set too, and then by simple case
// mappings, where RE2 would always use Unicode's case folding: the two differ on the Turkish i and on ß.
import { type CharSet, codePointOf, setOf, unicodeMatching, union } from './char-sets.ts';

interface Cased {
  readonly char: number;
  readonly upper: number;
  /** The lower case of `upper`. */
  readonly folded: number;
}

interface Cases {
  readonly byChar: ReadonlyMap<number, Cased>;
  readonly byFolded: ReadonlyMap<number, CharSet>;
}

function indexed(all: readonly Cased[]): Cases {
  const byFolded = new Map<number, CharSet>();
  for (const { char, folded } of all) byFolded.set(folded, union([byFolded.get(folded) ?? [], setOf(char)]));
  return { byChar: new Map(all.map((each) => [each.char, each])), byFolded };
}

function casesIn(set: CharSet): Cases {
  const chars = set.flatMap(([first, last]) =>
    Array.from({ length: last - first + 1 }, (_, i) => String.fromCodePoint(first + i)),
  );
  const titles = new Map(chars.filter((char) => /\p{Lt}/u.test(char)).map((char) => [char.toLowerCase(), char]));
  return indexed(
    chars.map((char) => {
      // Where JavaScript's upper case has several characters, the simple one is the title case or the character itself.
      const upper = [...char.toUpperCase()].length === 1 ? char.toUpperCase() : (titles.get(char) ?? char);
      return { char: codePointOf(char), upper: codePointOf(upper), folded: codePointOf(upper.toLowerCase()) };
    }),
  );
}

let asciiCases: Cases | undefined;
let unicodeCases: Cases | undefined;

function casesUnder(flags: string): Cases | undefined {
  if (!flags.includes('i')) return undefined;
  if (flags.includes('u')) {
    unicodeCases ??= casesIn(unicodeMatching(String.raw`\p{Changes_When_Casemapped}`));
    return unicodeCases;
  }
  asciiCases ??= casesIn([
    [0x41, 0x5a],
    [0x61, 0x7a],
  ]);
  return asciiCases;
}

/** `inRun` says that it stands beside other literal characters. Only there does Java's ß match its capital. */
export function foldedChar(char: number, flags: string, inRun = false): CharSet {
  const cases = casesUnder(flags);
  const cased = cases?.byChar.get(char);
  const folds = cased !== undefined && (inRun || cased.upper !== cased.folded);
  return (folds && cases?.byFolded.get(cased.folded)) || [[char, char]];
}

export function foldedRange(first: number, last: number, flags: string): CharSet {
  const isInside = (char: number): boolean => first <= char && char <= last;
  const others = [...(casesUnder(flags)?.byChar.values() ?? [])].filter(
    ({ char, upper, folded }) => !isInside(char) && (isInside(upper) || isInside(folded)),
  );
  return union([[[first, last]], setOf(...others.map(({ char }) => char))]);
}
