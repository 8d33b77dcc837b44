// `\R`, which takes `\r\n` or one character of vertical space.
import { invalid } from '../../../base/errors.ts';
import { afterLoneReturn } from './assertions.ts';
import { complement, holds, intersection, setOf } from './char-sets.ts';
import { VERTICAL_SPACE } from './named-classes.ts';
import { asserting, char, childrenOf, choice, sequence, type Tree } from './tree.ts';

const [RETURN, NEWLINE] = [0x0d, 0x0a];
const CR_LF = sequence([char(setOf(RETURN)), char(setOf(NEWLINE))]);

/** It may take the `\r` of `\r\n` alone. */
export const LINE_BREAK = choice([CR_LF, char(VERTICAL_SPACE)]);

const WHOLE_LINE_BREAK = choice([
  CR_LF,
  sequence([char(setOf(RETURN)), asserting(afterLoneReturn)]),
  char(intersection([VERTICAL_SPACE, complement(setOf(RETURN))])),
]);

function isChoiceless(tree: Tree): boolean {
  if (tree === LINE_BREAK || tree === WHOLE_LINE_BREAK) return true;
  if (tree.kind === 'choice' || (tree.kind === 'repeat' && tree.min !== tree.max)) return false;
  return childrenOf(tree).every(isChoiceless);
}

function itemsOf(tree: Tree): Tree[] {
  return tree.kind === 'sequence' ? tree.parts.flatMap(itemsOf) : [tree];
}

function startsWithoutNewline(tree: Tree): boolean {
  if (tree.kind === 'repeat') return startsWithoutNewline(itemsOf(tree.body)[0]);
  return tree.kind === 'char' && !holds(tree.set, NEWLINE);
}

/**
 * The body as Java repeats it. If `\R` is its only choice, Java never goes back into a turn that has matched, so a `\R`
 * at its end does not give up the `\n` of `\r\n`: `\R{2}` does not match `\r\n`, although `\R\R` does.
 */
export function withWholeLineBreaks(body: Tree): Tree {
  const items = itemsOf(body);
  if (!items.includes(LINE_BREAK) || !isChoiceless(body)) return body;
  if (items.some((item, i) => items[i - 1] === LINE_BREAK && !startsWithoutNewline(item))) {
    throw invalid('in a repeated group, \\R is supported only at the end, or before a character other than \\n');
  }
  return sequence(items.map((item) => (item === LINE_BREAK ? WHOLE_LINE_BREAK : item)));
}
