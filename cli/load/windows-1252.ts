// Tells Windows-1252 from other code pages and from damaged UTF-8. Nearly any bytes decode as Windows-1252, so the
// test is whether the result reads like a Western European language.

const UTF8_SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/g;
/** A word's last letter and closing punctuation, as in `été »`, can make a sequence of UTF-8 by chance. */
const WORD_END = /^[A-Za-z][\xc6-\xe1\xe3-\xf4][\x85\x92-\x94\x96\x97\x99\xa0\xab\xae\xbb]+$/;
const UNASSIGNED = /[\x81\x8d\x8f\x90\x9d]/;

/** Each is tried on a run of characters beyond ASCII, with the character on either side of it. */
const ODDITIES = [
  // Whole words beyond ASCII: Cyrillic, Greek, Hebrew, Arabic, Thai.
  /[À-ÿ]{4}/,
  // Signs and rare letters in a heap: the two-byte characters of East Asia.
  /(?=[^ -~\s]{3})(?:[À-ÿ‘-”]*[^ -~\sÀ-ÿ‘-”«»…–—•°€]){2}/,
  // A sign inside a word, or a capital after a small letter: the letters of Central Europe, DOS and the Mac.
  /\p{L}[‚ƒ„†‡ˆ‰‹›˜¡-¬¯±-³¶¸¹»-¿]\p{L}|\p{Ll}[À-ÖØ-ÞŠŒŽŸ]/u,
  // What is left of a damaged character of UTF-8, and the byte that damage most often leaves.
  /(?<!\p{Lu})Ã|Â(?!\p{L})|â[€‚„]|ÿ/u,
];
/** A long text has a few oddities of its own. */
const ODD_SHARE = 0.1;

/** Takes bytes as Latin-1 text, a character for each. */
export function holdsUtf8(bytes: string): boolean {
  for (const { index, 0: sequence } of bytes.matchAll(UTF8_SEQUENCE)) {
    if (!WORD_END.test(bytes.charAt(index - 1) + sequence)) return true;
  }
  return false;
}

/** Takes bytes as Latin-1 text, a character for each. */
export function holdsUnassigned(bytes: string): boolean {
  return UNASSIGNED.test(bytes);
}

export function readsAsWestern(text: string): boolean {
  const runs = Array.from(text.matchAll(/[\x80-\uffff]+/g), ({ index, 0: run }) =>
    text.slice(Math.max(index - 1, 0), index + Math.min(run.length, 20) + 1),
  );
  return runs.filter((run) => ODDITIES.some((oddity) => oddity.test(run))).length <= runs.length * ODD_SHARE;
}
