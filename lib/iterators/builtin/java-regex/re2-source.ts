// Writes a tree in RE2's syntax, with no flag or named class whose meaning could differ from Java's.
import { sumOf } from '../../../base/collections.ts';
import { invalid } from '../../../base/errors.ts';
import { textStart } from './assertions.ts';
import { type CharSet, complement, intersection, LAST_CODE_POINT } from './char-sets.ts';
import { MARKER_RANGE, type Markers } from './markers.ts';
import type { Tree } from './tree.ts';

/** RE2 refuses a count above this, and nested counts whose product is. */
const MAX_COUNT = 1000;

/** RE2 takes time to read each range of a class, and `\p{L}` has hundreds. */
const MAX_SOURCE_LENGTH = 2_000_000;

const NO_SURROGATES = complement([[0xd800, 0xdfff]]);
const SKIP_MARKERS = `${classOf([MARKER_RANGE])}*`;

interface Source {
  readonly text: string;
  /** The greatest product of nested counts in it. */
  readonly count: number;
}

/** With markers, it is for the text that they have marked. */
export function re2Source(whole: Tree, markers: Markers | undefined): string {
  const skip = markers === undefined ? '' : SKIP_MARKERS;
  let classesLength = 0;
  const write = (tree: Tree): Source => {
    if (tree.kind === 'repeat') return repeated(write(tree.body), tree.min, tree.max);
    if (tree.kind === 'assertion') {
      const native = tree.assertion === textStart ? '\\A' : '\\z';
      return { text: markers === undefined ? native : skip + escaped(markers.markerOf(tree.assertion)), count: 1 };
    }
    if (tree.kind === 'char') {
      const text = classOf(intersection([tree.set, NO_SURROGATES]));
      classesLength = checkedLength(classesLength + text.length);
      return { text: skip + text, count: 1 };
    }
    const parts = tree.parts.map(write);
    if (tree.kind === 'sequence') return joined(parts, '');
    return parts.length === 0 ? { text: classOf([]), count: 1 } : joined(parts, '|');
  };
  return write(whole).text + skip;
}

function checkedLength(length: number): number {
  if (length > MAX_SOURCE_LENGTH) throw invalid('it has too many large character classes');
  return length;
}

function escaped(codePoint: number): string {
  return `\\x{${codePoint.toString(16)}}`;
}

function classOf(set: CharSet): string {
  if (set.length === 0) return `[^${escaped(0)}-${escaped(LAST_CODE_POINT)}]`;
  return `[${set.map(([first, last]) => (first === last ? escaped(first) : `${escaped(first)}-${escaped(last)}`)).join('')}]`;
}

function joined(parts: readonly Source[], separator: '' | '|'): Source {
  checkedLength(sumOf(parts, ({ text }) => text.length));
  const text = parts.map((part) => part.text).join(separator);
  return { text: `(?:${text})`, count: Math.max(1, ...parts.map(({ count }) => count)) };
}

/** A count that is too high for RE2 is made of several. */
function repeated(body: Source, min: number, max: number): Source {
  const most = Math.floor(MAX_COUNT / body.count);
  const isBounded = Number.isFinite(max);
  const count = isBounded ? max : Math.max(min, 1);
  if (count <= most) return { text: `(?:${body.text}){${min},${isBounded ? max : ''}}`, count: body.count * count };
  const taken = min === 0 ? most : Math.min(min, most);
  const longer = joined([repeated(body, taken, taken), repeated(body, Math.max(min - taken, 0), max - taken)], '');
  // Two optional runs one after the other would leave the matcher a thousand ways to divide the text between them.
  return min > 0 ? longer : joined([longer, most === 1 ? joined([], '') : repeated(body, 0, most - 1)], '|');
}
