import { parse } from 'csv-parse/sync';
import { expect, test } from 'vitest';
import { EntryFormatter } from '../../../cli/printing/text-formats.ts';
import { BatchBuilder } from '../../../lib/data/batch-builder.ts';
import { Entries } from '../../../lib/data/entry.ts';
import { Mutation } from '../../../lib/data/mutation.ts';

function formatted(format, values, options = {}) {
  const builder = new BatchBuilder();
  for (const value of values) new Mutation('r').put('f', 'q', value, { timestamp: 2n ** 62n + 1n }).appendTo(builder);
  const formatter = new EntryFormatter(format, { raw: false, terminal: false, ...options });
  return { text: formatter.header + formatter.lines(new Entries(builder.finish())), inexact: formatter.inexact };
}

const csvValues = (values, options?) =>
  parse(formatted('csv', values, options).text, { columns: true }).map(({ value }) => value);

test('CSV gives text and numbers back as they are', () => {
  const values = ['a,b', 'say "hi"', 'x\r\ny', ' padded ', '-72.6', '+1e5', 'é€', 'a=b', ''];
  expect(csvValues(values)).toEqual(values);
});

test('CSV keeps formulas as text, unless raw', () => {
  const formulas = ['=1+1', '+A1', '-1+2', '@SUM(A1)', '\t=1', ' =1', '＝1'];
  expect(csvValues(formulas)).toEqual(formulas.map((formula) => `'${formula}`));
  expect(csvValues(formulas, { raw: true })).toEqual(formulas);
  expect(formatted('csv', ['x;=1']).text).toContain(',"x;=1"\n');
});

test('control characters reach only a raw file', () => {
  const value = '\x1b[2J\x9b\x07\x7f';
  for (const format of ['entries', 'jsonl', 'csv']) {
    expect(formatted(format, [value]).text).toMatch(/^[ -~\n]+$/);
    expect(formatted(format, [`${value}\r`], { raw: true, terminal: true }).text).toMatch(/^[ -~\n]+$/);
  }
  expect(csvValues([value], { raw: true })).toEqual([value]);
  expect(JSON.parse(formatted('jsonl', [value]).text)).toEqual({
    row: 'r',
    family: 'f',
    qualifier: 'q',
    visibility: '',
    timestamp: '4611686018427387905',
    value,
  });
});

test('counts the fields that text cannot hold', () => {
  const values = [Uint8Array.of(0xff), '\ufffd', '\x00'];
  expect(['entries', 'jsonl', 'csv'].map((format) => formatted(format, values).inexact)).toEqual([0, 1, 2]);
});
