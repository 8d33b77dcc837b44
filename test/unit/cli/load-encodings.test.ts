import { readFileSync } from 'node:fs';
import { tableFromArrays, tableToIPC } from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { read, readAll } from '../../support/load-files.ts';

const bytes = (text) => Buffer.from(text, 'latin1');
const utf8 = (text) => Buffer.from(text).toString('latin1');
const dataset = (name) => readFileSync(new URL(`../../../node_modules/vega-datasets/data/${name}`, import.meta.url));
/** More than is looked at for any guess. */
const FILLER = Array.from({ length: 700 }, (_, i) => `f${i},${'x'.repeat(1000)}\n`).join('');

describe('Windows-1252', () => {
  test.each([
    ['Jos\xe9 Pe\xf1a', 'José Peña'],
    ['\x80 5 \x96 \x93it\x92s\x94\x85', '€ 5 – “it’s”…'],
    ['S\xc3O JO\xc3O informa\xe7\xe3o', 'SÃO JOÃO informação'],
    ['Gr\xf6\xdfe 5 m\xb2 20\xa0\xb0C', 'Größe 5 m² 20\xa0°C'],
    ['\xab\xa0\xe9t\xe9\xa0\xbb', '«\xa0été\xa0»'],
    ['caf\xe9', 'café'],
  ])('is guessed, and named, for %j', async (saved, text) => {
    const { cells, notes } = await read(bytes(`id,x\n1,${saved}`));
    expect(cells).toEqual([`1 x=${text}`]);
    expect(notes).toEqual([expect.stringMatching(/line 2: .*Windows-1252.*--encoding/)]);
  });

  test('is guessed where the first letter beyond ASCII comes late', async () => {
    const { cells, notes } = await read(bytes(`id,x\n${FILLER}z,\x80 caf\xe9\n`));
    expect([cells.length, cells.at(-1)]).toEqual([701, 'z x=€ café']);
    expect(notes).toEqual([expect.stringMatching(/line 702: .*Windows-1252/)]);
  });

  test.each([
    ['UTF-8 with a damaged byte after good letters', `1,${utf8('é')}\n2,caf\xe9\n`, 3],
    ['UTF-8 with a damaged byte before good letters', `1,caf\xe9\n2,${utf8('é')}\n`, 2],
    ['UTF-8 with a damaged byte long after them', `1,${utf8('é')}\n${FILLER}2,caf\xe9\n`, 703],
    ['UTF-8 with a damaged byte long before them', `1,caf\xe9\n${FILLER}2,${utf8('é')}\n`, 2],
    ['UTF-8 whose only such letter is damaged', '1,caf\xc3?\n', 2],
    ['ASCII with a damaged byte', '1,ca\xffe\n', 2],
    ['Windows-1251', '1,\xcc\xee\xf1\xea\xe2\xe0\n', 2],
    ['Windows-1250', '1,Wa\xb3\xeasa\n', 2],
    ['Shift JIS', '1,\x93\x8c\x8b\x9e\n', 2],
    ['GBK', '1,\xb1\xb1\xbe\xa9\n', 2],
    ['Mac Roman', '1,caf\x8e\n', 2],
    ['a byte that Windows-1252 lacks', '1,M\x81ller\n', 2],
  ])('is not guessed for %s', async (_, records, line) => {
    await expect(read(bytes(`id,x\n${records}`))).rejects.toThrow(new RegExp(`line ${line}: .*--encoding`, 's'));
  });

  test('is not guessed for a file with the mark of UTF-8, or for entries', async () => {
    await expect(read(bytes('\xef\xbb\xbfid,x\n1,caf\xe9\n'))).rejects.toThrow(/line 2: this is not UTF-8/);
    await expect(read(bytes('["caf\xe9"]'), { format: 'entries' })).rejects.toThrow(/line 1: this is not UTF-8/);
  });
});

describe('U+FEFF is kept', () => {
  test.each([
    ['escaped in JSON', '{"id":"1","t":"\\ufeffabc"}', '1 t=\ufeffabc'],
    ['typed in JSON', '{"id":"1","t":"\ufeffa\ufeffb\\ufeff"}', '1 t=\ufeffa\ufeffb\ufeff'],
    ['in a nested value', '{"id":"1","t":["\\ufeff"]}', '1 t=["\ufeff"]'],
    ['in a key and an id', '{"id":"\\ufeff1","\\ufefft":"a"}', '\ufeff1 \ufefft=a'],
    ['in CSV', 'id,t\n1, \ufeffabc\ufeff \n', '1 t=\ufeffabc\ufeff'],
    ['at the start of a line of CSV', 't,id\n\ufeffabc,1\n', '1 t=\ufeffabc'],
  ])('%s', async (_, content, cell) => {
    for (const chunkBytes of [1, 65_536]) expect((await readAll({ content }, {}, chunkBytes)).cells).toEqual([cell]);
  });

  test.each([
    ['JSON Lines', '\ufeff{"id":1,"t":"a"}\n\ufeff{"id":2,"t":"b"}\n'],
    ['CSV', '\ufeffid,t\n1,a\n\ufeff2,b\n'],
    ['quoted CSV', '"id","t"\n1,a\n\ufeff"id","t"\n2,b\n'],
  ])('but not where files of %s were joined', async (_, content) => {
    for (const chunkBytes of [1, 65_536]) {
      expect((await readAll({ content }, {}, chunkBytes)).cells).toEqual(['1 t=a', '2 t=b']);
    }
  });
});

test('half of a surrogate pair is reported, not replaced', async () => {
  const { cells, problems } = await read('{"id":1,"t":"a\\ud83d"}\n{"id":2,"t":"\\ud83d\\ude00"}');
  expect(cells).toEqual(['2 t=😀']);
  expect(problems).toEqual([expect.stringMatching(/^1: .*"t".*surrogate/)]);
});

describe('a file that is not text is told what it is', () => {
  test.each([
    ['an Arrow file', dataset('flights-200k.arrow'), /is an Arrow .*CSV/],
    ['an Arrow stream', tableToIPC(tableFromArrays({ id: [1] }), 'stream'), /is an Arrow .*CSV/],
    ['an image', dataset('7zip.png'), /is an image/],
    ['SQLite', bytes('SQLite format 3\0\x10\0'), /is an SQLite database.*sqlite3/],
    ['Avro', bytes('Obj\x01\x04\x14avro.codec'), /is an Avro file/],
    ['PDF', bytes('%PDF-1.7\n%\xe2\xe3\xcf\xd3\n'), /is a PDF/],
    ['zstd', bytes('\x28\xb5\x2f\xfd\x04\x58'), /zstd -dc/],
    ['bzip2', bytes('BZh91AY&SY\xc1'), /bzip2 -dc/],
    ['xz', bytes('\xfd7zXZ\0\0'), /xz -dc/],
    ['tar', bytes(`${'a.csv'.padEnd(257, '\0')}ustar\0`), /is an archive.*Unpack/],
    ['an unknown kind', bytes('\x07\x01\x02\x03\0\xfe\x91\0'), /is not text/],
  ])('%s', async (_, content, message) => {
    const refusal = await read(content).catch((error) => error.message);
    expect(refusal).toMatch(message);
    expect(refusal).not.toContain('--encoding');
  });

  test.each(['PAR1', 'ORC', 'FEA1', 'ARROW1', 'BZh9'])('but a column may be named %s', async (name) => {
    expect((await read(`${name},id\na,1\n`)).cells).toEqual([`1 ${name}=a`]);
  });
});
