import { parse } from 'csv-parse/sync';
import { describe, expect, test } from 'vitest';
import { read, readAll } from '../../support/load-files.ts';

const tsv = (text) => `${text.replaceAll('→', '\t').replaceAll(' / ', '\n')}\n`;
const titles = ({ entries }) => entries.filter(({ qualifier }) => qualifier === 'title').map(({ value }) => value);
const HEADER = 'id→title→year';
const FILLER = Array.from({ length: 700 }, (_, i) => `f${i}→${'x'.repeat(1000)}→1900`).join(' / ');
const FOUR = `${HEADER} / t1→"Unfinished→1940 / t2→Plain→1941 / t3→The Big 12"→1942 / t4→Last→1943`;

describe('a TSV whose quotes are text keeps them, and says so', () => {
  test.each([
    ['two that seem to pair up', FOUR, ['"Unfinished', 'Plain', 'The Big 12"', 'Last']],
    ['text after one', `${HEADER} / 1→"Blue" Harbour→1940 / 2→"Heroes"→1977`, ['"Blue" Harbour', '"Heroes"']],
    ['one left open', `${HEADER} / 1→"Unfinished→1940 / 2→Plain→1941`, ['"Unfinished', 'Plain']],
    ['two that both open', `${HEADER} / 1→"One→1940 / 2→"Two→1941`, ['"One', '"Two']],
    ['one in the header', 'id→title→"size" in cm / 1→"A"→2', ['"A"']],
  ])('%s', async (_, text, expected) => {
    for (const chunkBytes of [1, 65_536]) {
      const result = await readAll({ input: tsv(text) }, {}, chunkBytes);
      expect(titles(result)).toEqual(expected);
      expect(result).toMatchObject({ problems: [], notes: [expect.stringMatching(/line [12]: .*--quotes/)] });
    }
  });

  test('where the first comes late, or is never closed in a large file', async () => {
    expect(titles(await read(tsv(`${HEADER} / ${FILLER} / z→"Blue" Harbour→1`))).at(-1)).toBe('"Blue" Harbour');
    const open = titles(await read(tsv(`${HEADER} / a1→"Open→1 / ${FILLER} / z1→12"→2`)));
    expect([open.length, open[0], open.at(-1)]).toEqual([702, '"Open', '12"']);
  });
});

describe('where quotes may be text or not, the load stops, and a flag settles it', () => {
  test.each([
    ['neighbours', `${HEADER} / t1→"A→1940 / t2→12"→1941`, ['"A', '12"'], ['A\t1940\nt2\t12']],
    ['the last column', 'id→title / 1→"A / 2→B / 3→12"', ['"A', 'B', '12"'], ['A\n2\tB\n3\t12']],
    [
      'a stray one beside a pair',
      `${HEADER} / 1→"Heroes"→1 / 2→12" mix→2`,
      ['"Heroes"', '12" mix'],
      ['Heroes', '12" mix'],
    ],
    ['commas', 'id,title,year / 1,"A,1940 / 2,B,1941 / 3,12",1942', ['"A', 'B', '12"'], ['A,1940\n2,B,1941\n3,12']],
  ])('%s', async (_, text, asText, asQuoting) => {
    await expect(read(tsv(text))).rejects.toThrow(/line \d: .*--no-quotes.*--quotes/s);
    expect(titles(await read(tsv(text), { quotes: false }))).toEqual(asText);
    expect(titles(await read(tsv(text), { quotes: true }))).toEqual(asQuoting);
  });

  test.each([
    ['a ragged line among those taken in', FOUR.replace('Plain→1941', 'Plain / t5→a→1 / t6→b→2')],
    ['long after a pair was taken off', `${HEADER} / a1→"Heroes"→1 / ${FILLER} / t1→"A→1 / t2→B→2 / t3→12"→3`],
    ['text after a quote in CSV', 'id,title / 1,"Blue" Harbour'],
  ])('%s', async (_, text) => {
    await expect(read(tsv(text))).rejects.toThrow(/line \d+: .*--no-quotes/s);
  });
});

describe('proper quoting is read as such', () => {
  test.each([
    ['a tab', `${HEADER} / 1→"a→b"→1`, ['a\tb']],
    ['a line end', `${HEADER} / 1→"a / b"→1`, ['a\nb']],
    ['quotes', `${HEADER} / 1→"""Blue"" Harbour"→1 / 2→"12"""→2`, ['"Blue" Harbour', '12"']],
    ['a comma, as Excel quotes it', `${HEADER} / 1→"a, b"→1`, ['a, b']],
    ['every field', '"id"→"title" / "1"→"a"', ['a']],
    ['lines that happen to be as wide as records', `${HEADER} / 1→"a→b / c→d"→1`, ['a\tb\nc\td']],
    ['whole records, in a file that shows its quoting', 'id→title / 1→"A / 2→B" / 3→"12"""', ['A\n2\tB', '12"']],
    ['a list in CSV', 'id,title / 1,"1940 / 12,"', ['1940\n12,']],
    ['an address in CSV', 'id,title,phone / Ann,"1 High St, Flat 4 / Leeds, UK",555', ['1 High St, Flat 4\nLeeds, UK']],
  ])('%s', async (_, text, expected) => {
    const result = await read(tsv(text));
    expect([titles(result), result.problems]).toEqual([expected, []]);
  });

  test('with a notice where a TSV had no need of it', async () => {
    const result = await read(tsv(`${HEADER} / 1→"Heroes"→1977 / 2→Low→1977`));
    expect(titles(result)).toEqual(['Heroes', 'Low']);
    expect(result.notes).toEqual([expect.stringMatching(/line 2: .*--no-quotes/)]);
  });

  test.each([',', '\t'])('in every short value, between %j, as csv-parse reads it', async (delimiter) => {
    const letters = ['a', '"', '\n', '\r\n', ' ', delimiter];
    const longer = (values) => values.flatMap((value) => letters.map((letter) => value + letter));
    for (const value of [letters, longer(letters), longer(longer(letters))].flat()) {
      const field = /["\n,\t]/.test(value) ? `"${value.replaceAll('"', '""')}"` : value;
      const input = `id,title,year\r\n1,*,2\r\n3,*,4`.replaceAll(',', delimiter).replaceAll('*', field);
      const expected = parse(input, { delimiter, columns: true }).map(({ title }) => title);
      expect(titles(await readAll({ input }, { keepSpaces: true }, 3)), JSON.stringify(input)).toEqual(expected);
    }
  });
});
