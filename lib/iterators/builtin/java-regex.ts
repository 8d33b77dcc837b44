import { createRequire } from 'node:module';
import type { RE2JS } from 're2js';
import { invalid } from '../../base/errors.ts';
import { Markers } from './java-regex/markers.ts';
import { parse } from './java-regex/parser.ts';
import { re2Source } from './java-regex/re2-source.ts';
import { withoutAssertions } from './java-regex/tree.ts';

const MAX_PATTERN_LENGTH = 10_000;

/** Loaded on first use: every server and worker loads this file, and few run a pattern. */
let engine: typeof RE2JS | undefined;

/**
 * Gives the answers of Java 17's `Matcher.matches`, or with `searching` those of `find`, in time linear in the text.
 * Throws for a pattern that it cannot do that for. Requires: texts have no lone surrogates.
 */
export function compileJavaRegex(pattern: string, searching: boolean): (text: string) => boolean {
  if (pattern.length > MAX_PATTERN_LENGTH) throw invalid(`a pattern has at most ${MAX_PATTERN_LENGTH} characters`);
  const tree = parse(pattern);
  const markers = Markers.neededBy(tree);
  if (markers === undefined) return matcher(re2Source(tree, undefined), searching);
  // Marking costs more than matching, so texts that could not match anyway are ruled out first.
  const mayMatch = matcher(re2Source(withoutAssertions(tree), undefined), searching);
  const matchesMarked = matcher(re2Source(tree, markers), searching);
  return (text) => mayMatch(text) && matchesMarked(markers.mark(text));
}

/** What the time to match one character is in proportion to, at worst. Decoding and marking count as a few characters. */
export function sizeOfJavaRegex(pattern: string): number {
  return parse(pattern).size + 4;
}

function matcher(source: string, searching: boolean): (text: string) => boolean {
  engine ??= (createRequire(import.meta.url)('re2js') as typeof import('re2js')).RE2JS;
  const compiled = engine.compile(source);
  return searching ? (text) => compiled.test(text) : (text) => compiled.testExact(text);
}
