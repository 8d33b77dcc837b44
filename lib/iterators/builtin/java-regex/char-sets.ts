export type CharRange = readonly [first: number, last: number];

/** Code points, as ranges that are in order and do not touch. */
export type CharSet = readonly CharRange[];

export const LAST_CODE_POINT = 0x10ffff;

export function setOf(...codePoints: number[]): CharSet {
  return union(codePoints.map((each) => [[each, each]]));
}

export function union(sets: readonly CharSet[]): CharSet {
  const joined: [number, number][] = [];
  for (const [first, last] of [...new Set(sets)].flat().sort((a, b) => a[0] - b[0])) {
    const previous = joined.at(-1);
    if (previous !== undefined && first <= previous[1] + 1) previous[1] = Math.max(previous[1], last);
    else joined.push([first, last]);
  }
  return joined;
}

/** So that a class with `\P{L}` many times over has one set to join. */
const complements = new WeakMap<CharSet, CharSet>();

export function complement(set: CharSet): CharSet {
  const others =
    complements.get(set) ??
    [0, ...set.map(([, last]) => last + 1)]
      .map((start, i): CharRange => [start, i < set.length ? set[i][0] - 1 : LAST_CODE_POINT])
      .filter(([first, last]) => first <= last);
  complements.set(set, others);
  return others;
}

export function intersection(sets: readonly CharSet[]): CharSet {
  return sets.length === 1 ? sets[0] : complement(union(sets.map(complement)));
}

export function holds(set: CharSet, codePoint: number): boolean {
  return set.some(([first, last]) => first <= codePoint && codePoint <= last);
}

export function codePointOf(char: string): number {
  return char.codePointAt(0) ?? 0;
}

/** The ASCII characters that a JavaScript pattern for one character matches. */
export function asciiMatching(source: string): CharSet {
  return runsOf(source, String.fromCharCode(...Array(128).keys()));
}

/** Each search takes tens of milliseconds. The sources are of Unicode's properties, so there are only so many. */
const searched = new Map<string, CharSet>();

/** The characters that a JavaScript pattern for one character matches. Only so does Node give its Unicode tables. */
export function unicodeMatching(source: string): CharSet {
  const set = searched.get(source) ?? runsOf(source, everyCharacter());
  searched.set(source, set);
  return set;
}

function runsOf(source: string, ascending: string): CharSet {
  return Array.from(ascending.matchAll(new RegExp(`(?:${source})+`, 'gu')), ([run]) => [
    codePointOf(run),
    codePointOf(Array.from(run.slice(-2)).at(-1) ?? ''),
  ]);
}

function everyCharacter(): string {
  const units = Buffer.alloc(4 * LAST_CODE_POINT);
  let length = 0;
  for (let unit = 0; unit <= 0xffff; unit++) {
    if (unit < 0xd800 || unit > 0xdfff) length = units.writeUInt16LE(unit, length);
  }
  for (let high = 0xd800; high < 0xdc00; high++) {
    for (let low = 0xdc00; low < 0xe000; low++) length = units.writeInt32LE(high | (low << 16), length);
  }
  return units.toString('utf16le', 0, length);
}
