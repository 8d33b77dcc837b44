import { distance } from 'fastest-levenshtein';

/** The known word that `word` is most likely a slip for, if any is near. */
export function nearest(word: string, known: readonly string[]): string | undefined {
  const typed = word.slice(0, 300).toLowerCase();
  const ranked = known.map((each) => ({ each, edits: distance(typed, each.toLowerCase()) }));
  return ranked.filter(({ edits }) => edits <= 2 && edits < typed.length).sort((a, b) => a.edits - b.edits)[0]?.each;
}
