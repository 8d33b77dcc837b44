// A pattern once its flags, escapes and classes are resolved. Only whether it matches counts, so it has no captures.
import { sumOf } from '../../../base/collections.ts';
import { invalid } from '../../../base/errors.ts';
import type { Assertion } from './assertions.ts';
import type { CharSet } from './char-sets.ts';

type Shape =
  | { readonly kind: 'char'; readonly set: CharSet }
  | { readonly kind: 'assertion'; readonly assertion: Assertion }
  | { readonly kind: 'sequence' | 'choice'; readonly parts: readonly Tree[] }
  | { readonly kind: 'repeat'; readonly body: Tree; readonly min: number; readonly max: number };

/** Where a tree matches the empty text, in rising order. `SOMEWHERE` is where its assertions hold. */
export const NOWHERE = 0;
export const SOMEWHERE = 1;
export const EVERYWHERE = 2;

export type Tree = Shape & {
  /** How many characters and assertions it has, with its repeats written out. */
  readonly size: number;
  readonly matchesEmpty: number;
};

/** Compiling and matching take time in proportion to this, on a thread that serves others too. */
const MAX_SIZE = 10_000;

function tree(shape: Shape, size: number, matchesEmpty: number): Tree {
  if (size > MAX_SIZE) throw invalid(`it is over ${MAX_SIZE} characters long, with its repeats written out`);
  return { ...shape, size, matchesEmpty };
}

export const EMPTY = tree({ kind: 'sequence', parts: [] }, 0, EVERYWHERE);
export const NOTHING = tree({ kind: 'choice', parts: [] }, 0, NOWHERE);

export function char(set: CharSet): Tree {
  return tree({ kind: 'char', set }, 1, NOWHERE);
}

export function asserting(assertion: Assertion): Tree {
  return tree({ kind: 'assertion', assertion }, 1, SOMEWHERE);
}

export function sequence(items: readonly Tree[]): Tree {
  if (items.includes(NOTHING)) return NOTHING;
  const parts = items.filter((item) => item !== EMPTY);
  if (parts.length <= 1) return parts[0] ?? EMPTY;
  const matchesEmpty = Math.min(...parts.map((part) => part.matchesEmpty));
  return tree(
    { kind: 'sequence', parts },
    sumOf(parts, ({ size }) => size),
    matchesEmpty,
  );
}

export function choice(branches: readonly Tree[]): Tree {
  const parts = branches.filter((branch) => branch !== NOTHING);
  if (parts.length <= 1) return parts[0] ?? NOTHING;
  const matchesEmpty = Math.max(...parts.map((part) => part.matchesEmpty));
  return tree(
    { kind: 'choice', parts },
    sumOf(parts, ({ size }) => size || 1),
    matchesEmpty,
  );
}

/** A repeat whose body can match the empty text never needs more than one turn. `max` may be infinite. */
export function repeat(body: Tree, min: number, max: number): Tree {
  if (max === 0 || body === EMPTY) return EMPTY;
  if (body === NOTHING) return min === 0 ? EMPTY : NOTHING;
  if (min > 0 && body.matchesEmpty === EVERYWHERE) return repeat(body, 0, max);
  if (min > 1 && body.matchesEmpty === SOMEWHERE) {
    // Java ends a repeat at the first turn that takes nothing, so `(^|a){2}` does not match `a`.
    const advancing = nonEmptyPart(body);
    return choice([repeat(advancing, min, max), sequence([repeat(advancing, 0, min - 1), emptyPart(body)])]);
  }
  const size = body.size * (Number.isFinite(max) ? max : Math.max(min, 1));
  return tree({ kind: 'repeat', body, min, max }, size, min === 0 ? EVERYWHERE : body.matchesEmpty);
}

/** Matches where the tree does so by taking nothing. */
function emptyPart(whole: Tree): Tree {
  if (whole.matchesEmpty !== SOMEWHERE) return whole.matchesEmpty === NOWHERE ? NOTHING : EMPTY;
  if (whole.kind === 'sequence') return sequence(whole.parts.map(emptyPart));
  if (whole.kind === 'choice') return choice(whole.parts.map(emptyPart));
  return whole.kind === 'repeat' ? emptyPart(whole.body) : whole;
}

/** Matches what the tree does, but for the empty text. */
function nonEmptyPart(whole: Tree): Tree {
  if (whole.matchesEmpty === NOWHERE) return whole;
  if (whole.kind === 'choice') return choice(whole.parts.map(nonEmptyPart));
  if (whole.kind === 'repeat') return sequence([nonEmptyPart(whole.body), repeat(whole.body, 0, whole.max - 1)]);
  if (whole.kind !== 'sequence' || whole === EMPTY) return NOTHING;
  const half = whole.parts.length >> 1;
  const [front, back] = [whole.parts.slice(0, half), whole.parts.slice(half)].map(sequence);
  return choice([sequence([nonEmptyPart(front), back]), sequence([emptyPart(front), nonEmptyPart(back)])]);
}

/** Matches all that the tree does, and perhaps more. */
export function withoutAssertions(whole: Tree): Tree {
  if (whole.kind === 'char') return whole;
  if (whole.kind === 'assertion') return EMPTY;
  if (whole.kind === 'repeat') return repeat(withoutAssertions(whole.body), whole.min, whole.max);
  return (whole.kind === 'choice' ? choice : sequence)(whole.parts.map(withoutAssertions));
}

export function childrenOf(whole: Tree): readonly Tree[] {
  if (whole.kind === 'repeat') return [whole.body];
  return whole.kind === 'char' || whole.kind === 'assertion' ? [] : whole.parts;
}
