import { readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { DataFolder } from '../../../cli/local/data-folder.ts';
import { Dispatcher } from '../../../cli/local/dispatcher.ts';
import { claimFolder, findHolder } from '../../../cli/local/folder-claim.ts';
import { serverLog } from '../../../cli/local/server-log.ts';
import { deferred } from '../../../lib/base/runtime/waiting.ts';
import { temporaryFolder } from '../../support/cli.ts';

describe('a folder', () => {
  test('keeps its first password and secret, for its owner only', () => {
    const folder = new DataFolder(join(temporaryFolder(), 'new', 'data'));
    expect(folder.create(' first ')).toBe(true);
    const secret = folder.secret();
    expect(folder.create('second')).toBe(false);
    expect([folder.rootPassword(), folder.secret()]).toEqual([' first ', secret]);
    const modes = readdirSync(folder.path).map((name) => statSync(join(folder.path, name)).mode & 0o777);
    expect(modes).toEqual([0o600, 0o600, 0o600]);
  });

  test('makes up a password only when it is new', () => {
    const [one, other] = [new DataFolder(temporaryFolder()), new DataFolder(temporaryFolder())];
    for (const folder of [one, other]) folder.create(undefined);
    expect(one.rootPassword()).not.toBe(other.rootPassword());
    rmSync(one.rootPasswordFile);
    one.create(undefined);
    expect(one.rootPassword()).toBeUndefined();
  });
});

describe.each([
  ['a short', 'data'],
  ['a very long', 'd'.repeat(200)],
])('a claim on %s path', (_, name) => {
  const claimant = (role, port) => ({ role, pid: process.pid, host: '127.0.0.1', port });

  test('goes to exactly one of many, again and again, and leaves one file', async () => {
    const folder = new DataFolder(join(temporaryFolder(), name));
    for (let round = 0; round < 5; round++) {
      const ports = [1, 2, 3, 4, 5, 6];
      const outcomes = await Promise.all(ports.map((port) => claimFolder(folder, claimant('start', port))));
      const winners = ports.filter((_, i) => 'claim' in outcomes[i]);
      expect(winners).toEqual([(await findHolder(folder)).port]);
      for (const { claim } of outcomes) claim?.release();
      expect(await findHolder(folder)).toBeUndefined();
    }
    expect(readdirSync(folder.claims)).toHaveLength(1);
  });

  test('passes from a command to start, and never back', async () => {
    const folder = new DataFolder(join(temporaryFolder(), name));
    const displaced = deferred();
    const command = await claimFolder(folder, claimant('command', 1), displaced.resolve);
    expect(await claimFolder(folder, claimant('command', 2))).toMatchObject({ holder: { port: 1 } });
    const start = await claimFolder(folder, claimant('start', 3));
    await displaced.promise;
    command.claim.release();
    expect(await claimFolder(folder, claimant('command', 4))).toMatchObject({ holder: { port: 3 } });
    start.claim.release();
  });
});

test('connections wait for a server, go to each in turn, and pass over one that does not answer', async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const taken = [];
  const receiver = (name) => ({
    running: Promise.resolve(),
    ping() {
      return this.running;
    },
    take: () => taken.push(name),
  });
  const [a, b] = [receiver('a'), receiver('b')];
  const dispatcher = new Dispatcher();
  const connect = async (count) => {
    for (let i = 0; i < count; i++) {
      dispatcher.accept(new Socket());
      await vi.runAllTimersAsync();
    }
    return taken.splice(0).join('');
  };

  expect(await connect(1)).toBe('');
  dispatcher.add(a);
  dispatcher.add(b);
  await vi.runAllTimersAsync();
  expect(await connect(3)).toBe('abab');

  const continued = deferred();
  a.running = continued.promise;
  expect(await connect(3)).toBe('bbb');
  continued.resolve();
  await vi.runAllTimersAsync();
  expect(await connect(2)).toBe('ba');
  dispatcher.remove(b);
  expect(await connect(2)).toBe('aa');
});

test('the log is bounded, keeps the newest lines, and shows warnings readably', () => {
  const shown = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  onTestFinished(() => shown.mockRestore());
  const folder = temporaryFolder();
  const log = serverLog(join(folder, 'log'), 2000);
  for (let i = 0; i < 100; i++) log.info({ i }, 'Working');
  log.warn({ table: 'a\x1bb', error: new Error('no room') }, 'A flush failed');

  expect(shown.mock.calls).toEqual([['warning: A flush failed (table: a\\x1Bb, error: no room)\n']]);
  const files = readdirSync(folder).sort().reverse();
  const text = files.map((name) => readFileSync(join(folder, name), 'utf8')).join('');
  expect(text.length).toBeLessThan(7000);
  expect(text.trim().split('\n').slice(-2).map(JSON.parse)).toMatchObject([
    { level: 'info', i: 99 },
    { level: 'warn', msg: 'A flush failed', error: { message: 'no room' } },
  ]);
});
