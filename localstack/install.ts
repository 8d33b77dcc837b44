import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { cp, mkdir, mkdtemp, readFile, rename, rm } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { CumuloError, messageOf } from '../lib/data/errors.ts';
import { MiB } from '../lib/data/limits.ts';
import { allFinished } from '../lib/data/runtime/concurrency.ts';
import type { Python } from './python.ts';

/** This folder in the source tree, also when this file runs from `dist`. */
export const SOURCE_FOLDER = join(dirname(createRequire(import.meta.url).resolve('cumulo/package.json')), 'localstack');

const LOCKS = ['localstack.txt', 'ministack.txt', 'package.json', 'package-lock.json'];
const STEP_TIMEOUT_MS = 20 * 60_000;

export interface Installation {
  readonly localstackPython: string;
  readonly ministackPython: string;
  /** Holds the `node_modules` of LocalStack's Kinesis back end. */
  readonly kinesisFolder: string;
}

/** Installs the emulators into the user's cache, unless an earlier run did so from the same locks. */
export async function install(
  python: Python,
  env: NodeJS.ProcessEnv,
  say: (line: string) => void,
): Promise<Installation> {
  const hash = createHash('sha256').update(`${python.path} ${python.version}`);
  for (const name of LOCKS) hash.update(await readFile(join(SOURCE_FOLDER, 'locks', name)));
  const cache = resolve(env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'cumulo');
  const folder = join(cache, `emulator-${hash.digest('hex').slice(0, 12)}`);
  if (!existsSync(folder)) {
    say(`Installing LocalStack into ${folder}. This happens once, and takes a few minutes…`);
    await mkdir(cache, { recursive: true });
    // Named only when whole, so that neither an interrupted install nor two at once leave a broken one.
    const partial = await mkdtemp(`${folder}.partial-`);
    try {
      await installInto(partial, python, env);
      await rename(partial, folder);
    } catch (error) {
      if (!existsSync(folder)) throw error;
    } finally {
      await rm(partial, { recursive: true, force: true });
    }
  }
  return {
    localstackPython: join(folder, 'localstack', 'bin', 'python'),
    ministackPython: join(folder, 'ministack', 'bin', 'python'),
    kinesisFolder: folder,
  };
}

async function installInto(folder: string, python: Python, env: NodeJS.ProcessEnv): Promise<void> {
  const run = async (command: string, ...args: string[]): Promise<void> => {
    try {
      await promisify(execFile)(command, args, { cwd: folder, env, timeout: STEP_TIMEOUT_MS, maxBuffer: 16 * MiB });
    } catch (cause) {
      throw new CumuloError('INTERNAL', `Cannot install LocalStack. ${messageOf(cause)}`, { cause });
    }
  };
  const environment = async (name: string): Promise<void> => {
    await run(python.path, '-m', 'venv', name);
    await run(
      join(folder, name, 'bin', 'python'),
      '-m',
      'pip',
      'install',
      '-q',
      '--no-compile',
      '--no-deps',
      '-r',
      `${name}.txt`,
    );
  };
  await cp(join(SOURCE_FOLDER, 'locks'), folder, { recursive: true });
  await allFinished([
    environment('localstack'),
    environment('ministack'),
    run('npm', 'ci', '--prefix', folder, '--ignore-scripts', '--no-audit', '--no-fund'),
  ]);
}
