/**
 * RE2's own assertions are not Java's: its `\b` knows only ASCII, and its lines end only at `\n`. So the text is given a
 * marker at each place where an assertion holds, and in the pattern the assertion becomes that marker. Everything in
 * the pattern may skip markers before it. Markers are lone low surrogates, which no decoded text has.
 *
 * A match may pass several assertions at one place, in any order, and each takes a marker. So a place's markers are
 * repeated, once for each assertion that the pattern can pass without taking a character.
 */
import { invalid } from '../../../base/errors.ts';
import { type Assertion, textEnd, textStart } from './assertions.ts';
import type { CharRange } from './char-sets.ts';
import { childrenOf, NOWHERE, type Tree } from './tree.ts';

export const MARKER_RANGE: CharRange = [0xdc00, 0xdcff];

/** The marked text is longer by up to this factor. */
const MAX_ASSERTIONS_IN_A_ROW = 16;

export class Markers {
  private constructor(
    private readonly assertions: readonly Assertion[],
    private readonly copies: number,
  ) {}

  /** `undefined` if RE2's assertions will do. */
  static neededBy(tree: Tree): Markers | undefined {
    const assertions = [...new Set(assertionsIn(tree))];
    if (assertions.every((each) => each === textStart || each === textEnd)) return undefined;
    const copies = assertionsInARow(tree);
    if (copies <= MAX_ASSERTIONS_IN_A_ROW) return new Markers(assertions, copies);
    throw invalid(`over ${MAX_ASSERTIONS_IN_A_ROW} of its anchors and word boundaries may meet at one place`);
  }

  markerOf(assertion: Assertion): number {
    return MARKER_RANGE[0] + this.assertions.indexOf(assertion);
  }

  mark(text: string): string {
    // A bit for each assertion.
    const holding = new Array<number>(text.length + 1).fill(0);
    let length = text.length;
    for (const [bit, assertion] of this.assertions.entries()) {
      for (const place of assertion(text)) {
        holding[place] |= 1 << bit;
        length += this.copies;
      }
    }
    const units = Buffer.allocUnsafe(2 * length);
    let end = 0;
    const write = (unit: number): void => {
      units[end++] = unit & 0xff;
      units[end++] = unit >> 8;
    };
    for (let place = 0; place <= text.length; place++) {
      for (let copy = 0; holding[place] !== 0 && copy < this.copies; copy++) {
        for (let bit = 0; bit < this.assertions.length; bit++) {
          if (holding[place] & (1 << bit)) write(MARKER_RANGE[0] + bit);
        }
      }
      if (place < text.length) write(text.charCodeAt(place));
    }
    return units.toString('utf16le', 0, end);
  }
}

function assertionsIn(tree: Tree): Assertion[] {
  return tree.kind === 'assertion' ? [tree.assertion] : childrenOf(tree).flatMap(assertionsIn);
}

/** No match needs to pass more than this many at one place. */
function assertionsInARow(tree: Tree): number {
  if (tree.kind === 'char' || tree.kind === 'assertion') return Number(tree.kind === 'assertion');
  // The end of one turn meets the start of the next. A turn between them that takes nothing can be left out.
  if (tree.kind === 'repeat') return assertionsInARow(tree.body) * Math.min(tree.max, 2);
  let most = 0;
  let run = 0;
  for (const part of tree.parts) {
    const own = assertionsInARow(part);
    most = Math.max(most, run + own);
    if (tree.kind === 'sequence') run = part.matchesEmpty === NOWHERE ? own : run + own;
  }
  return most;
}
