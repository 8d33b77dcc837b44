import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { stripVTControlCharacters } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { CLI, temporaryFolder } from '../../support/cli.ts';
import { startInstance } from '../../support/local-instance.ts';

const hasPython = spawnSync('python3', ['--version']).status === 0;
if (!hasPython && process.env.CI === 'true') throw new Error("The tests of the shell's terminal need python3");
if (!hasPython) console.warn("Skipping the tests of the shell's terminal: they need python3");

const [CTRL_C, CTRL_D, UP, BACKSPACE] = ['\x03', '\x04', '\x1b[A', '\x7f'];
const MORE = "-- hit any key to continue or 'q' to quit --";

const STALLING_FILTER = `
  import { defineFilter } from 'cumulo/iterators';
  const stall = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600_000) !== 'ok';
  export default defineFilter({ name: 'Stall', create: () => stall });
`;

function onTerminal(args, home = temporaryFolder()) {
  const helper = fileURLToPath(new URL('on-terminal.py', import.meta.url));
  const env = { PATH: process.env.PATH, HOME: home, TERM: 'xterm' };
  const child = spawn('python3', [helper, process.execPath, CLI, ...args], { env, stdio: ['pipe', 'pipe', 'inherit'] });
  const ended = once(child, 'close').then(([status]) => status);
  onTestFinished(() => child.kill());
  let raw = '';
  let seen = 0;
  child.stdout.setEncoding('utf8').on('data', (text) => {
    raw += text;
  });
  const screen = () => stripVTControlCharacters(raw).replaceAll('\r', '').slice(seen);

  /** Types the keys, and resolves to what is shown from the last wait through `awaited`. */
  async function type(keys, awaited) {
    child.stdin.write(keys);
    for (let running = true; !screen().includes(awaited); ) {
      if (!running) throw new Error(`The shell ended without showing ${awaited}:\n${screen()}`);
      running = await Promise.race([once(child.stdout, 'data').then(() => true), ended.then(() => false)]);
    }
    const shown = screen().slice(0, screen().indexOf(awaited) + awaited.length);
    seen += shown.length;
    return shown;
  }
  return { type, ended, raw: () => raw };
}

async function openShell(home = undefined) {
  const terminal = onTerminal(['shell', '--fake'], home);
  await terminal.type('', 'root@fake> ');
  return terminal;
}

describe.skipIf(!hasPython)('on a terminal', () => {
  test('passwords are masked, and history outlives the shell without them', async () => {
    const home = temporaryFolder();
    const first = await openShell(home);
    await first.type('createuser bob\r', "new password for 'bob': ");
    expect(await first.type('hunter2\r', '\n')).toBe('*******\n');
    await first.type(`hunter3${BACKSPACE}2\rconfig -s table.custom.secret=x\rusers\r`, 'bob\nroot\nroot@fake> ');
    await first.type(CTRL_D, '\n');
    expect(await first.ended).toBe(0);
    expect(first.raw()).not.toContain('hunter');
    const file = join(home, '.accumulo', 'shell_history.txt');
    expect(readFileSync(file, 'utf8')).toBe('createuser bob\nusers\n');
    expect(statSync(file).mode & 0o777).toBe(0o600);

    const second = await openShell(home);
    expect(await second.type(`${UP}\r`, '\nroot\n')).toContain('users\n');
  });

  test('TAB completes commands, flags, tables and users, and slips get a suggestion', async () => {
    const { type } = await openShell();
    await type('createt\tplaces\r', 'root@fake places> ');
    await type('insert r f q v -ts 5\rnotable\r', 'root@fake> ');
    expect(await type('scan --show-t\t-t pl\t\r', 'root@fake> ')).toContain('r f:q [] 5\tv\n');
    expect(await type('userpermissions -u r\t\r', 'root@fake> ')).toContain('Table permissions (places)');
    expect(await type('deletes\t\t', 'deleteshelliter')).toContain('deletescaniter');
    await type(CTRL_C, '^C\nroot@fake> ');
    for (const [slip, meant] of [
      ['tabels', 'tables'],
      ['table plcaes', 'places'],
      ['tables --lits-ids', '--list-ids'],
    ]) {
      expect(await type(`${slip}\r`, '?\n')).toContain(`Did you mean ${meant}?`);
    }
  });

  test('a listing pauses after each screen', async () => {
    const { type, raw } = await openShell();
    const inserts = Array.from({ length: 25 }, (_, i) => `insert r${i + 10} f q v\r\n`).join('');
    await type(`createtable t\r${inserts}whoami\r`, '\nroot\nroot@fake t> ');
    const rows = async (keys, awaited) => (await type(keys, awaited)).match(/r\d\d f:q/g)?.length ?? 0;
    expect(await rows('scan\r', MORE)).toBe(9);
    expect(await rows(' ', MORE)).toBe(9);
    expect(await rows('q', 'root@fake t> ')).toBe(0);
    expect(await rows('scan -np\r', 'root@fake t> ')).toBe(25);
    await type('clear\r', 'root@fake t> ');
    expect(raw()).toContain('\x1b[2J\x1b[1;1H');
  });

  test('Ctrl-C stops a command or a question, and not the shell', async () => {
    const { type, ended } = await openShell();
    await type('createtable t\rsleep 1000\r', 'Ctrl-C stops it');
    expect(await type(CTRL_C, 'root@fake t> ')).toContain('Interrupted');
    await type('deletetable\r', '(yes|no)? ');
    await type(`yes${CTRL_C}`, 'root@fake t> ');
    await type('tables\rexit\r', '\nt\n');
    expect(await ended).toBe(2);
  });

  test('a long operation shows its progress, and Ctrl-C cancels it in the instance', async () => {
    const instance = await startInstance({ properties: { 'tserver.extension.timeout': '10m' } });
    const client = await instance.connect();
    await client.extensions.upload('stall', STALLING_FILTER);
    await client.tables.create('t');
    await client.tables.attachIterator('t', { priority: 30, name: 'stall', type: 'stall' }, { scopes: ['majc'] });
    const { type } = onTerminal(['shell', '--data', instance.data]);
    await type('table t\rinsert r f q v\rcompact -w\r', 'compact t: 0 tablets done, 1 left');
    expect(await client.operations.list()).toMatchObject([{ kind: 'compact' }]);
    expect(await type(CTRL_C, 'root@cumulo t> ')).toContain('Interrupted. The compact operation was cancelled');
    expect(await client.operations.list()).toEqual([]);
    await type('scan\r', 'r f:q []\tv\n');
  });

  test('Ctrl-C stops the rest of a script', async () => {
    const { type, ended, raw } = onTerminal(['shell', '--fake', '-e', 'sleep 1000\nwhoami']);
    await type('', 'Ctrl-C stops it');
    await type(CTRL_C, 'Interrupted');
    expect(await ended).toBe(1);
    expect(raw()).not.toContain('root');
  });

  test('start --shell opens the shell, and leaving it stops the instance', async () => {
    const { type, ended } = onTerminal(['start', '--shell', '--port', '0', '--data', temporaryFolder()]);
    await type('', 'root@cumulo> ');
    await type(CTRL_C, '^C\nroot@cumulo> ');
    await type('createtable t\rexit\r', 'root@cumulo t> ');
    expect(await ended).toBe(0);
  });
});
