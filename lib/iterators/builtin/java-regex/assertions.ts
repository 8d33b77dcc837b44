// The assertions of Java 17, which match at a place between characters and take none.
import { holds } from './char-sets.ts';
import { LINE_ENDS, UNICODE_WORD } from './named-classes.ts';

/** Finds the places in a text at which it holds, in any order. A place is an index in UTF-16 units. */
export type Assertion = (text: string) => Iterable<number>;

function placesOf(pattern: RegExp): Assertion {
  return (text) => Array.from(text.matchAll(pattern), ({ index }) => index);
}

export const textStart: Assertion = () => [0];
export const textEnd: Assertion = (text) => [text.length];

const lastLineEnd: Assertion = (text) => {
  const { length } = text;
  if (text.endsWith('\r\n')) return [length - 2, length];
  return holds(LINE_ENDS, text.charCodeAt(length - 1)) ? [length - 1, length] : [length];
};
const lastUnixLineEnd: Assertion = (text) => (text.endsWith('\n') ? [text.length - 1, text.length] : [text.length]);
const lineEnd = placesOf(/\r\n|[\n\r\x85\u2028\u2029]|$/g);
const unixLineEnd = placesOf(/\n|$/g);
const lineStart = placesOf(/(?<=^|[\n\x85\u2028\u2029]|\r(?!\n))(?!$)/g);
const unixLineStart = placesOf(/(?<=^|\n)(?!$)/g);

export const afterLoneReturn = placesOf(/(?<=\r)(?!\n)/g);

/** `^`. Under `m`, it never matches at the end of the text, even if that is empty. */
export function caret(flags: string): Assertion {
  if (!flags.includes('m')) return textStart;
  return flags.includes('d') ? unixLineStart : lineStart;
}

/** `$`. Even without `m`, it also matches before a line end that ends the text. */
export function dollar(flags: string): Assertion {
  if (flags.includes('m')) return flags.includes('d') ? unixLineEnd : lineEnd;
  return flags.includes('d') ? lastUnixLineEnd : lastLineEnd;
}

/**
 * `piece` matches a part of a word, of bounded length because a long run would overflow JavaScript's stack. What its
 * group matches are accents, which count only after a letter or a digit.
 */
function wordEdges(piece: RegExp): Assertion {
  return (text) => {
    const edges: number[] = [];
    piece.lastIndex = 0;
    for (let match = piece.exec(text); match !== null; match = piece.exec(text)) {
      const continuesWord = edges.at(-1) === match.index;
      if (match[1] !== undefined && (!continuesWord || text[match.index - 1] === '_')) continue;
      if (continuesWord) edges.pop();
      else edges.push(match.index);
      edges.push(piece.lastIndex);
    }
    return edges;
  };
}

function allBut(assertion: Assertion): Assertion {
  return function* (text) {
    const excluded = new Set(assertion(text));
    for (let at = 0; at <= text.length; at += (text.codePointAt(at) ?? 0) > 0xffff ? 2 : 1) {
      if (!excluded.has(at)) yield at;
    }
  };
}

// Unlike `\w`, this takes the letters and digits of every script.
const edge = wordEdges(/[\p{L}\p{Nd}_]{1,1000}|(\p{Mn}{1,1000})/gu);
const unicodeEdge = wordEdges(new RegExp(`${UNICODE_WORD}{1,1000}`, 'gu'));
const [noEdge, noUnicodeEdge] = [edge, unicodeEdge].map(allBut);

/** `\b`. */
export function wordBoundary(flags: string): Assertion {
  return flags.includes('U') ? unicodeEdge : edge;
}

/** `\B`. */
export function noWordBoundary(flags: string): Assertion {
  return flags.includes('U') ? noUnicodeEdge : noEdge;
}
