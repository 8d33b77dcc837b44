import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { SeenIds } from '../../../cli/load/seen-ids.ts';
import { formatEntryLines } from '../../../cli/printing/entry-lines.ts';
import { read, readAll } from '../../support/load-files.ts';

const CLEAN = 'id,city,size\n007,Añasco,1.50\n8,"“A”, ""B""\nC",\n9,€,12345678901234567890\n';
const CELLS = ['007 city=Añasco', '007 size=1.50', '8 city=“A”, "B"\nC', '9 city=€', '9 size=12345678901234567890'];
const separatedBy = (delimiter) => CLEAN.replace(/,(?! )/g, delimiter);
const endedBy = (end) => CLEAN.replace(/\n(?!C)/g, end);
const CODE_PAGE = { '€': '\x80', '“': '\x93', '”': '\x94' };
const WINDOWS_1252 = Buffer.from(
  CLEAN.replace(/[€“”]/g, (char) => CODE_PAGE[char]),
  'latin1',
);
const OBJECTS = [
  '{"id":"007","city":"Añasco","size":1.50}',
  '{"id":8,"city":"\\u201cA\\u201d, \\"B\\"\\nC","size":null}',
  '{"city":"€","id":"9","size":12345678901234567890}',
];

describe('a file as people save it gives the cells of the clean file', () => {
  test.each([
    ['clean', CLEAN],
    ['byte-order mark', `\ufeff${CLEAN}`],
    ['UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le')],
    ['UTF-16, big-endian', Buffer.from(`\ufeff${CLEAN}`, 'utf16le').swap16()],
    ['UTF-16 without a mark', Buffer.from(CLEAN, 'utf16le')],
    ['a named code page', WINDOWS_1252, { encoding: 'windows-1252' }],
    ['Windows-1252, unnamed', WINDOWS_1252],
    ['gzip', gzipSync(CLEAN)],
    ['CRLF', endedBy('\r\n')],
    ['CR', endedBy('\r')],
    ['mixed line ends', CLEAN.replace('\n', '\r\n')],
    ['no last line end', CLEAN.trimEnd()],
    ['Ctrl-Z at the end', `${CLEAN}\x1a`],
    ['semicolons', separatedBy(';')],
    ['tabs', separatedBy('\t')],
    ['bars', separatedBy('|')],
    ['a sep line', `sep=:\n${separatedBy(':')}`],
    ['spaces around fields', separatedBy(' , ')],
    ['a separator after each line', endedBy(',\n')],
    ['blank rows', `\n${endedBy('\n\n,,\n  \n')}`],
    ['titles', `id\n"Report, 2024",,\nMade by,someone,today\n\n${CLEAN}`],
    ['other case in the id column', CLEAN.replace('id', ' ID ')],
    ['a header in capitals', CLEAN.replace('id,city,size', 'ID,CITY,Size'), { lowercaseNames: true }],
    ['two files joined', CLEAN.replace('\n9', '\n\ufeffid,city,size\n9')],
    ['a JSON array', `[${OBJECTS.join(',')}]`],
    ['indented JSON in UTF-16', Buffer.from(`\ufeff[\r\n  ${OBJECTS.join(',\r\n  ')}\r\n]\r\n`, 'utf16le')],
    ['JSON Lines', `${OBJECTS.join('\n\n')}\n`],
  ])('%s', async (_, content, options = {}) => {
    for (const chunkBytes of [1, 7, 65_536]) {
      expect(await readAll({ input: content }, options, chunkBytes)).toMatchObject({ cells: CELLS, problems: [] });
    }
  });
});

test('says what it leaves out or renames', async () => {
  const { cells, notes } = await read('Title\n,ID,City\n0,a,b\n');
  expect(cells).toEqual(['a column1=0', 'a City=b']);
  expect(notes).toEqual([
    expect.stringContaining('header is on line 2'),
    expect.stringContaining('column 1 has no name'),
    expect.stringContaining('--lowercase-names'),
  ]);
});

test('keeps spaces inside quotes, stray quotes, and on request all spaces', async () => {
  const file = 'id,a,b,c\n1," x ", y ,5" pipe\n';
  expect((await read(file)).cells).toEqual(['1 a= x ', '1 b=y', '1 c=5" pipe']);
  expect((await read(file, { keepSpaces: true })).cells).toEqual(['1 a= x ', '1 b= y ', '1 c=5" pipe']);
});

test('joins id columns, and takes family and label as told', async () => {
  const options = { row: ['b', 'a'], family: 'f', visibilityColumn: 'label' };
  const { entries, problems } = await read('a,b,label,x\n1,2,p&q,v\n3,4,,w\n5,6,p&,z\n', options);
  expect(entries).toMatchObject([
    { row: '2:1', family: 'f', qualifier: 'x', visibility: 'p&q', value: 'v' },
    { row: '4:3', family: 'f', qualifier: 'x', visibility: '', value: 'w' },
  ]);
  expect(problems).toEqual([expect.stringMatching(/^4: .*p&/)]);
});

test('a JSON record without its label is refused, not made public', async () => {
  const { cells, problems } = await read('{"id":1,"x":2}', { visibilityColumn: 'label' });
  expect(cells).toEqual([]);
  expect(problems).toEqual([expect.stringContaining('no column "label"')]);
});

test('reports each bad record with its line, and loads the others', async () => {
  const file = 'Title\r\nid,x\r\n1,"a\r\nb"\r\n\r\n1,again\r\n,no id\r\n2\r\n3,a,b\r\n4,"open\r\n5,"e"\r\n6,f\r\n';
  for (const chunkBytes of [1, 65_536]) {
    const { cells, problems } = await readAll({ file }, { keepSpaces: true }, chunkBytes);
    expect(cells).toEqual(['1 x=a\r\nb', '6 x=f']);
    expect(problems).toEqual([
      expect.stringMatching(/^6: the row id "1" repeats that on line 3\./),
      expect.stringMatching(/^7: it has no "id"/),
      '8: it has 1 field, and the header has 2',
      '9: it has 3 fields, and the header has 2',
      expect.stringMatching(/^10: a quote that opens a field is not closed/),
    ]);
  }
});

test('numbers records by file, and sees ids repeat across files', async () => {
  const files = { 'in/a.csv': 'Title\nx,y\n1,\n1,\n', 'in/b.csv': 'x\n2\n' };
  expect((await readAll(files, { row: ['@file', '@number'] })).cells).toEqual([
    'a.csv:000000001 x=1',
    'a.csv:000000002 x=1',
    'b.csv:000000001 x=2',
  ]);
  expect((await readAll(files, { row: ['@number'] })).problems).toEqual([
    expect.stringMatching(/^2: .* repeats that on line 3 of in\/a.csv.*@file/),
  ]);
  expect((await readAll(files, { row: ['@number'], mergeRepeats: true })).problems).toEqual([]);
});

test('JSON keeps numbers and nested values as typed', async () => {
  const { cells } = await read('[{"id":1e3,"n":{"2":[1.0, "a\\"", null, {}],"1":-0},"__proto__":false,"e":[]}]');
  expect(cells).toEqual(['1e3 n={"2":[1.0,"a\\"",null,{}],"1":-0}', '1e3 __proto__=false', '1e3 e=[]']);
});

test('reports JSON that is no record', async () => {
  const { cells, problems } = await read('[{"id":1,"a":1,"a":2},\n[1,{"id":2}],\n3,\n{},\n{"id":4,"a":5}]');
  expect(cells).toEqual(['4 a=5']);
  expect(problems).toEqual([
    '1: the key "a" appears twice',
    expect.stringMatching(/^2: a record must be an object/),
    expect.stringMatching(/^3: a record must be an object/),
    expect.stringMatching(/^4: there is no column "id"/),
  ]);
});

test.each([
  ['a code page that is called UTF-8', WINDOWS_1252, /line 2: this is not UTF-8.*--encoding/s, { encoding: 'utf-8' }],
  ['a character cut short', Buffer.from('id,x\n1,é').subarray(0, -1), /line 2: this is not UTF-8/],
  ['gzip cut short', gzipSync(CLEAN).subarray(0, -9), /Cannot read input: unexpected end/],
  ['an empty file', ' \n', /input is empty/],
  ['a workbook', 'PK\x03\x04', /Save it as CSV/],
  ['UTF-32', Buffer.from([0xff, 0xfe, 0, 0, 0x69, 0, 0, 0]), /UTF-32/],
  ['no id column', 'Title\nkey,x\n1,2\n', /line 2: there is no column "id", only "key", "x"/],
  ['two columns of one name', 'id,x,x\n', /line 1: two columns are named "x"/],
  ['two likely separators', 'a;b,c\n', /line 1: .*"," or ";".*--delimiter/s, { row: ['@number'] }],
  ['a quote left open', 'id,x\n1,a\n2,"b\n3,c\n', /line 3: a quote that opens a field is not closed/],
  ['a quote that swallows a line', 'id,x\n1,"a\n2,"b"\n', /line 2: text follows the quote/],
  ['a stray comma in JSON', '[\n{"id":1,"a":1},\n]', /line 3: this is not valid JSON: "]" was not expected/],
  ['NaN in JSON', '{"id":1,"a":1}\n{"id":NaN}', /line 2: this is not valid JSON: "N"/],
  ['JSON cut short', '[{"id":1,"a":1}', /line 1: the JSON ends in the middle/],
  ['bottomless JSON', `{"id":${'['.repeat(1000)}`, /nested more than 256 deep/],
])('refuses %s, and says why', async (_, content, message, options = {}) => {
  await expect(read(content, options)).rejects.toThrow(message);
});

test('entry lines are read back exactly, and of two with one key the first is written last', async () => {
  const lines = [
    '["\\u0000\\u00ff\\"","\\\\","\\u000a\\u001b\\u009b","a&b","-9223372036854775808",false,"\\u007f"]',
    '["r","f","q","","9223372036854775807",true,""]',
    '["r","f","q","","5",false,"newer"]',
    '["r","f","q","","5",false,"older"]',
  ];
  const bad = ['["r","f","q","",5,false,""]', '["€","","","","5",false,""]', '["","","","a&","5",false,""]', '['];
  const { batch, problems } = await read([...lines, ...bad].join('\r\n'), { format: 'entries' });
  expect(formatEntryLines(batch)).toBe(`${[lines[0], lines[1], lines[3], lines[2]].join('\n')}\n`);
  expect(problems.map((problem) => problem.split(':')[0])).toEqual(['5', '6', '7', '8']);
});

test('finds every repeated id among many, and no other, up to its capacity', () => {
  const seen = new SeenIds(200_000);
  const places = Array.from({ length: 200_000 }, (_, i) => i + 1);
  expect(places.filter((place) => seen.add(`row${place}`, place) !== undefined)).toEqual([]);
  expect(places.filter((place) => seen.add(`row${place}`, 1) !== place)).toEqual([]);
  expect([seen.full, seen.add('late', 1), seen.add('late', 2)]).toEqual([true, undefined, undefined]);
});
