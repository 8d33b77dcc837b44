import { expect, test } from 'vitest';
import { jar } from '../../support/jars.ts';
import { execute, mockInstance } from './support.ts';

const MODULE = String.raw`
import { defineConstraint, defineFilter, defineFormatter } from 'cumulo/iterators';

export const longer = defineFilter({
  name: 'Longer',
  description: 'Keeps long values',
  options: { bytes: 'the most to drop' },
  create(options) {
    if (!/^\d+$/.test(options.bytes)) throw new Error('bytes must be a number');
    return (entry) => entry.value.length > Number(options.bytes);
  },
});
export const noBlanks = defineConstraint({
  name: 'NoBlanks',
  violations: { 1: 'A value is empty\x1b[2J' },
  check: ({ updates }) => (updates.some(({ value, deleted }) => !deleted && value.length === 0) ? [1] : []),
});
export const raw = defineFormatter({
  name: 'Raw',
  format: (entry, { timestamps }) => entry.toText().row + '=' + entry.toText().value + (timestamps ? '@' + entry.timestamp : ''),
});
`;

async function withModule(lines, answers = []) {
  const mock = await mockInstance();
  await mock.client.extensions.upload('mine', MODULE);
  const setUp = ['createtable t -tl', 'insert a f q 1', 'insert b f q 22', 'insert c f q 333'];
  const { status, output } = await execute(mock, [...setUp, ...lines], { input: `${answers.join('\n')}\n` });
  return { status, lines: output.split('\n').filter((line) => !/^(-{10}>|WARN|$)/.test(line)) };
}

test.for([
  ['setiter -scan', 'scan'],
  ['setscaniter', 'scan'],
  ['setshelliter -pn p', 'scan -pn p'],
])('%s takes an uploaded iterator, and refuses bad options', async ([set, scan]) => {
  const command = `${set} -p 30 -class mine.longer`;
  const { status, lines } = await withModule([command, command, scan], ['', 'x', '', '2']);
  expect(lines).toEqual([
    'Keeps long values',
    expect.stringMatching(/^ERROR: .*bytes must be a number/),
    'Keeps long values',
    'c f:q []\t333',
  ]);
  expect(status).toBe(1);
});

test('an uploaded constraint is added, and its words stay text', async () => {
  const { lines } = await withModule(['constraint -a mine.noBlanks', 'insert r f q ""']);
  expect(lines.slice(0, 3)).toEqual([
    'Added constraint mine.noBlanks to table t with number 1',
    '\tConstraint Failures:',
    expect.stringContaining(String.raw`violationDescription:A value is empty\x1B[2J,`),
  ]);
});

test('an uploaded formatter prints whole entries, and cannot act on the screen', async () => {
  expect(
    await withModule([
      String.raw`insert d f q \x1B[2J\x0D\xC2\x9B`,
      'scan -fm mine.raw -b c -st',
      'formatter -f mine.raw',
      'grep 22',
      'scan -r c -f 1',
      'deletemany -f -r a',
      'createtable u -f mine.raw',
      'insert r f q v',
      'scan',
    ]),
  ).toEqual({
    status: 0,
    lines: ['c=333@3', String.raw`d=\x1B[2J\x0D\x9B@4`, 'b=22', 'c f:q []\t3', '[DELETED] a f:q []', 'r=v'],
  });
});

test('a type of the wrong kind is refused, and classpath lists the types', async () => {
  const wrong = ['setiter -scan -p 30 -class mine.raw', 'formatter -f mine.longer', 'constraint -a mine.raw'];
  const { status, lines } = await withModule([...wrong, 'classpath']);
  expect(status).toBe(3);
  expect(lines[0]).toContain('mine.raw is a formatter, not an iterator');
  expect(lines[1]).toContain('Use one of DefaultFormatter, HexFormatter, mine.raw');
  expect(lines.slice(-4)).toEqual([
    'Uploaded module mine:',
    '\tmine.longer (iterator)',
    '\tmine.noBlanks (constraint)',
    '\tmine.raw (formatter)',
  ]);
});

test('classpath lists the jars of each class path in order', async () => {
  const mock = await mockInstance();
  await mock.client.extensions.uploadJars([jar('own.jar')], { context: 'app' });
  await mock.client.extensions.uploadJars([jar('b.jar'), jar('a.jar')]);
  expect((await execute(mock, ['classpath'])).output).toContain(
    'Uploaded jars of every table:\n\tb.jar\n\ta.jar\nUploaded jars of the context app:\n\town.jar\n',
  );
});
