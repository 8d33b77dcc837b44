import { describe, expect, test } from 'vitest';
import { read } from '../../support/load-files.ts';

/** Numbers the records, and lists the cells without the zeros in front. */
async function numbered(text, options = {}) {
  const result = await read(`${text.replaceAll(' / ', '\n')}\n`, { row: ['@number'], ...options });
  return { ...result, cells: result.cells.map((cell) => cell.replace(/^0+/, '')) };
}

describe('a first line that looks like a record stops the load, and a flag settles it', () => {
  test.each([
    ['numbers', '1,Ann,3.5 / 2,Bob,4'],
    ['dates', 'Ann;2024-01-05 / Bob;2024-02-11'],
    ['dates with names of months', 'Ann,Jan 5 2024 / Bob,Feb 11 2024'],
    ['codes', 't1\tPlain / t2\tLast'],
    ['addresses', 'http://a.test/x / http://a.test/y'],
    ['mail', 'Ann,ann@a.test / Bob,bob@a.test'],
    ['a value that comes again', 'Ann,red / Bob,red'],
    ['a missing number', '1,NA / 2,5'],
    ['an empty field', '1,,a / 2,x,b'],
    ['nothing below', '1,2'],
  ])('%s', async (_, text) => {
    const lines = text.split(' / ').length;
    const rows = ({ entries }) => new Set(entries.map(({ row }) => row)).size;
    await expect(numbered(text)).rejects.toThrow(/line 1: .*--no-header.*--header-line 1/s);
    expect(rows(await numbered(text, { header: false }))).toBe(lines);
    expect(rows(await numbered(text, { headerLine: 1 }))).toBe(lines - 1);
  });
});

test('without a header, columns are numbered, and a repeat of the first line is a record', async () => {
  const { cells, notes } = await numbered(' / a; / a; / b;c', { header: false });
  expect([cells, notes]).toEqual([['1 column1=a', '2 column1=a', '3 column1=b', '3 column2=c'], []]);
  expect((await read('sep=:\n7:x\n', { header: false, row: ['column1'] })).cells).toEqual(['7 column2=x']);
});

test('a header that nothing tells from a record is named in a notice', async () => {
  const { cells, notes } = await numbered('name,city / Ann,Leeds');
  expect(cells).toEqual(['1 name=Ann', '1 city=Leeds']);
  expect(notes).toEqual([expect.stringMatching(/line 1: .*"name", "city".*--no-header/)]);
});

test.each([
  ['units', 'x,y / cm,kg / 1,2 / 3,4', /line 1: the line below .* second header/],
  ['the names, below a title', 'Made by,someone / x,y / 1,2 / 3,4', /line 1: the line below .*--header-line/],
  ['a total', 'x,y / a,1 / b,2 / Total,3 / ', /line 4: .*"Total".* loaded as a record/],
])('a line of %s is loaded as typed, with a notice', async (_, text, notice) => {
  const { cells, notes } = await numbered(text);
  expect([cells.length, notes]).toEqual([6, [expect.stringMatching(notice)]]);
});

describe('a file of one column keeps its header and every line', () => {
  test.each([
    ['url', 'http://a.test/1', 'http://a.test/2', 'http://a.test/?q=a|b'],
    ['url', 'http://a.test/?q=a;b', 'http://a.test/2', 'http://a.test/3'],
    ['url', 'http://a.test/1', 'http://a.test/?q=a,b', 'http://a.test/3'],
    ['name', 'Ann', 'Bob', 'Cy', 'Smith, Jo', 'Di'],
  ])('%s: %s, %s, %s', async (name, ...values) => {
    const { cells, problems } = await numbered([name, ...values].join(' / '));
    expect([cells, problems]).toEqual([values.map((value, i) => `${i + 1} ${name}=${value}`), []]);
  });

  test.each([
    ['name', 'Smith, Jo', 'Doe, Al'],
    ['tags', 'a|b', 'c|d'],
    ['url', 'http://a.test/?q=a|b'],
    ['url', 'http://a.test/1', 'http://a.test/?q=a|b', 'http://a.test/?q=c|d'],
    ['price', '1,5', '2,25'],
  ])('or stops if %s may be a title above %s', async (name, ...values) => {
    const text = [name, ...values].join(' / ');
    await expect(numbered(text)).rejects.toThrow(/--header-line 1/);
    const { cells } = await numbered(text, { headerLine: 1 });
    expect(cells).toEqual(values.map((value, i) => `${i + 1} ${name}=${value}`));
  });
});

describe('the header is found without a column to look for', () => {
  test.each([
    ['below a title', 'Sales report / x,y / a,b', ['1 x=a', '1 y=b']],
    ['below a title with a comma', 'Sales, 2024 /  / x,y,z / 1,2,3', ['1 x=1', '1 y=2', '1 z=3']],
    ['with an unnamed index', ',x / 0,5 / 1,6', ['1 column1=0', '1 x=5', '2 column1=1', '2 x=6']],
    ['of years', 'land,1990,2000 / Peru,21,26', ['1 land=Peru', '1 1990=21', '1 2000=26']],
    ['with commas in a name', 'x;a,b,c / 1;2', ['1 x=1', '1 a,b,c=2']],
  ])('%s', async (_, text, cells) => {
    expect(await numbered(text)).toMatchObject({ cells, problems: [] });
  });

  test('and is not passed over because the records are narrower', async () => {
    expect((await numbered('a,b,c / x,y / z,w')).problems).toHaveLength(2);
  });

  test('unless a title is as wide as the table', async () => {
    await expect(numbered('Made by,someone /  / x,y / 1,2 / 3,4')).rejects.toThrow(/--header-line 3/);
  });
});
