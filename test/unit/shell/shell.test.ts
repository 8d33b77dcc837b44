import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { COMMAND_GROUPS } from '../../../cli/shell/commands/index.ts';
import { humanSize } from '../../../cli/shell/commands/tablets.ts';
import { flagsOf, HELP } from '../../../cli/shell/declaration.ts';
import { textLines } from '../../../cli/shell/text-lines.ts';
import { compareBytes, printable } from '../../../lib/base/bytes.ts';
import { collect } from '../../../lib/base/collections.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { temporaryFolder } from '../../support/cli.ts';
import { SeededRandom } from '../../support/random.ts';
import { execute, mockInstance, shellOn } from './support.ts';

const commands = COMMAND_GROUPS.flatMap((group) => group.commands);

function fileWith(content) {
  const file = join(temporaryFolder(), 'file');
  writeFileSync(file, content);
  return file;
}

describe('files', () => {
  test.for([
    ['UTF-8 from Windows', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`],
    ['UTF-16 from Windows', (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le')],
    ['text without a last line end', (text) => text.trimEnd()],
  ])('scripts and split files may be %s', async ([, save]) => {
    const splits = fileWith(save('b\n\né\\x41\n'));
    const encoded = fileWith(save('AP8=\n'));
    const script = `# set up\ncreatetable t -sf ${splits}\n\naddsplits -b64 -sf ${encoded}\ninsert é f q v\nscan\ngetsplits\n`;
    expect(await execute(await mockInstance(), [`execfile ${fileWith(save(script))}`])).toEqual({
      status: 0,
      output: '\\xC3\\xA9 f:q []\tv\n\\x00\\xFF\nb\n\\xC3\\xA9\\\\x41\n',
    });
  });

  test('lines are the same however the input is cut', async () => {
    const chunks = Array.from(Buffer.from('\ufeffé\r\n\r\n€\rb\nc'), (byte) => Uint8Array.of(byte));
    expect(await collect(textLines(chunks, 'input'))).toEqual(['é', '', '€', 'b', 'c']);
  });

  test('none of a script runs if it is not UTF-8', async () => {
    const script = fileWith(Buffer.from('createtable t\ninsert caf\xe9 f q v\n', 'latin1'));
    expect(await execute(await mockInstance(), [`execfile ${script}`, 'tables'])).toEqual({
      status: 1,
      output: `ERROR: java.io.IOException: ${script} is not UTF-8 text. Save it as UTF-8\n!METADATA\n`,
    });
  });

  test('execfile -v shows commands, counts their failures, takes answers from standard input and can exit', async () => {
    const script = fileWith('createtable t\ntable x\ntable y\ndeletetable\nexit\nwhoami\n');
    const { status, output } = await execute(await mockInstance(), [`execfile -v ${script}`, 'whoami'], { input: 'y' });
    expect(output.replace(/^ERROR.*\n/gm, '')).toBe(
      'root@mock> createtable t\nroot@mock t> table x\nroot@mock t> table y\nroot@mock t> deletetable\n' +
        'deletetable { t } (yes|no)? y\nTable: [t] has been deleted. \nroot@mock> exit\n',
    );
    expect(status).toBe(2);
  });

  test('a script that runs itself is stopped', async () => {
    const script = fileWith('');
    writeFileSync(script, `execfile ${script}`);
    const { status, output } = await execute(await mockInstance(), [`execfile ${script}`]);
    expect([status, output]).toEqual([1, expect.stringContaining('at most 32 deep')]);
  });

  test('-o replaces a file, but not when the command fails at once', async () => {
    const [kept, replaced, emptied] = ['old', 'old', 'old'].map(fileWith);
    const lines = ['createtable t', 'insert r f q v', `scan -o ${replaced}`, `scan -r x -o ${emptied}`];
    const { output } = await execute(await mockInstance(), [...lines, `scan -s unheld -o ${kept}`]);
    expect(output).toMatch(/^ERROR.*BAD_AUTHORIZATIONS.*\n$/);
    expect([kept, replaced, emptied].map((file) => readFileSync(file, 'utf8'))).toEqual(['old', 'r f:q []\tv\n', '']);
  });
});

test('the status stops at 255', async () => {
  expect((await execute(await mockInstance(), Array(256).fill('scan'))).status).toBe(255);
});

test('no stored or typed byte reaches the screen as a control character', async () => {
  const nasty = String.raw`\x1B[2J\xC2\x9B\x07\x0D`;
  const { output } = await execute(await mockInstance(), [
    'createtable t',
    `setauths -s ${nasty}`,
    `insert ${nasty} ${nasty} ${nasty} ${nasty} -l '"${nasty}"'`,
    `addsplits ${nasty}`,
    `config -t t -s table.custom.${nasty}=${nasty}`,
    `config -t t -s table.iterator.minc.vers.opt.x=${nasty}`,
    `setgroups g=${nasty}`,
    ...['scan', 'scan -fm HexFormatter', 'maxrow', 'getauths', 'getsplits', 'listtablets', 'getgroups'],
    ...['config -t t -f custom', 'listiter -minc', 'deletemany', `table ${nasty}`, nasty, `scan -${nasty}`],
    ...['scan -t !METADATA -c ~tab', `merge -s ${nasty}`, `scan -fm ${nasty}`, `setiter -scan -p 1 -class ${nasty}`],
    ...[`user ${nasty}`, `authenticate ${nasty}`, `getauths -u ${nasty}`],
  ]);
  expect(output).not.toMatch(/[^\P{Cc}\n\t]/u);
  expect(output.split('\n').filter((line) => line.includes('\\x1B[2J'))).toHaveLength(22);
});

test('merge reports its runs only with -v, or when the banner was shown', async () => {
  const lines = ['createtable t', 'addsplits m', 'merge -s 1M', 'addsplits a b', 'merge -s 1M -v'];
  expect((await execute(await mockInstance(), lines)).output).toBe('Merging 3 tablets from (-inf to +inf]\n');
});

test('maxrow finds the greatest of any rows', async () => {
  const mock = await mockInstance();
  await mock.client.tables.create('t', { splits: [Uint8Array.of(0x80)] });
  const random = new SeededRandom(7);
  const randomRow = () => Uint8Array.from({ length: random.below(5) }, () => random.pick([0, 0x80, 0xfe, 0xff]));
  const rows = Array.from({ length: 60 }, () => Uint8Array.of(random.pick([0x80, 0xff]), ...randomRow()));
  await mock.client.write(
    't',
    rows.map((row) => new Mutation(row).put('', '', '')),
  );
  rows.sort(compareBytes);
  const ends = Array.from({ length: 8 }, () => Uint8Array.of(0xff, ...randomRow()));
  const { output } = await execute(
    mock,
    ends.map((end) => `maxrow -t t -e ${printable(end)}`),
  );
  const greatest = ends.map((end) => rows.findLast((row) => compareBytes(row, end) <= 0));
  expect(output).toBe(greatest.map((row) => `${printable(row)}\n`).join(''));
});

test('du counts files, once they are written, by the tables that share them', async () => {
  const mock = await mockInstance();
  const { output } = await execute(mock, ['createtable t', 'insert r f q v', 'du', 'clonetable t c', 'du t c']);
  const [{ bytes }] = await mock.client.tables.listTablets('t');
  expect(bytes).toBeGreaterThan(0);
  expect(output).toBe(`${'0'.padStart(24)} [t]\n${String(bytes).padStart(24)} [c, t]\n`);
  const later = await execute(mock, ['insert s f q v -t c', 'flush -w c', 'du -h -p c|t']);
  expect(later.output).toMatch(/\n +\d+B \[c\]\n +\d+B \[c, t\]\n$/);
  expect([1023, 1024, 1000 * 1024, 1.5 * 2 ** 30].map(humanSize)).toEqual(['1023B', ' 1.0K', '1000K', ' 1.5G']);
});

test('after the idle time a typed command needs the password, and a script does not', async () => {
  const script = { lines: ['createtable a'], verbose: false, thenInput: true };
  const mock = await mockInstance();
  const { output } = await shellOn(mock, { script, authTimeoutMs: 0, input: 'tables\nno\nsecret\ncreatetable b\n' });
  const idle = 'Shell has been idle for too long. Please re-authenticate.\n';
  const ask = "Enter current password for 'root': ";
  expect(output).toBe(
    `root@mock a> tables\n${idle}${ask}**\nInvalid password.\n${ask}******\n!METADATA\na\n` +
      `root@mock a> createtable b\n${idle}${ask}\nroot@mock a> \n`,
  );
  expect(await mock.client.tables.list()).toEqual(['!METADATA', 'a']);
});

test('debug times commands and shows stack traces', async () => {
  const { output } = await execute(await mockInstance(), ['debug on', 'table x']);
  expect(output).toMatch(/^DEBUG: debug took \d+ ms\nERROR: .*Table x does not exist\n +at /);
});

test('help lists every command, and explains its flags within the width', async () => {
  const mock = await mockInstance();
  const { output } = await execute(mock, ['help', 'help deleteiter']);
  expect(output.match(/^\S+(?= + - {2})/gm)).toEqual(commands.flatMap(({ names }) => names));
  expect(output).toContain('usage: deleteiter -n NAME [flags]\ndescription: removes an iterator');
  expect(output).toMatch(/^ {2}-scan,--scan-time +in scans$/m);
  expect(output).not.toMatch(/.{81}/);
  expect((await execute(mock, ['help -nw'])).output).toMatch(/.{81}/);
});

test('no name is declared twice', () => {
  const repeated = (names) => names.filter((name, i) => names.indexOf(name) < i);
  expect(repeated(commands.flatMap(({ names }) => names))).toEqual([]);
  const flagNames = (command) => [...flagsOf(command), HELP].flatMap(({ names }) => [...new Set(names)]);
  expect(commands.flatMap((command) => repeated(flagNames(command)))).toEqual([]);
});

test('a write that passes its --timeout is not reported as undone', async () => {
  const mock = await mockInstance();
  const connect = async (login) => Object.assign(await mock.connect(login), { write: () => new Promise(() => {}) });
  const { status, output } = await execute({ ...mock, connect }, ['createtable t', 'insert r f q v --timeout 1ms']);
  expect(output).toMatch(/TimedOutException: No answer within 1 ms.*may still take effect/);
  expect(status).toBe(1);
});
