import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cached } from '../../localstack/cache.ts';
import { temporaryFolder } from '../support/cli.ts';

function setUp() {
  const home = temporaryFolder();
  const lock = join(home, 'lock.txt');
  writeFileSync(lock, 'a==1');
  const python = { path: '/usr/bin/python3', version: '3.13' };
  const installWith = (script: string) =>
    cached(
      { name: 'tool', python, lockFiles: [lock], install: (_, run) => run(process.execPath, '-e', script) },
      { XDG_CACHE_HOME: home },
    );
  return { lock, installWith, folders: () => readdirSync(join(home, 'cumulo')) };
}

const writes = (text: string) => `require('fs').writeFileSync('made', '${text}')`;
const madeIn = (folder: string) => readFileSync(join(folder, 'made'), 'utf8');

test('installs at the same time share one folder, which serves until the lock changes', async () => {
  const { lock, installWith, folders } = setUp();
  const [one, other] = await Promise.all([installWith(writes('first')), installWith(writes('first'))]);
  expect(other).toBe(one);
  expect(madeIn(await installWith(writes('second')))).toBe('first');
  expect(folders()).toHaveLength(1);

  writeFileSync(lock, 'a==2');
  expect(madeIn(await installWith(writes('second')))).toBe('second');
});

test('an install that fails says why, and leaves nothing for the next to trust', async () => {
  const { installWith, folders } = setUp();
  await expect(installWith(`${writes('half')}; throw new Error('no ' + 'index')`)).rejects.toThrow(
    /Cannot install tool.*no index/s,
  );
  expect(folders()).toEqual([]);
});
