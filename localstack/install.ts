import { cp } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { packageRoot } from '../cli/support/package-root.ts';
import { allFinished } from '../lib/base/runtime/concurrency.ts';
import type { Python } from './cache.ts';
import { cached, type Run } from './cache.ts';
import { createEnvironment, interpreterIn } from './python.ts';

/** This folder in the source tree, also when this file runs from `dist`. */
export const SOURCE_FOLDER = join(packageRoot(), 'localstack');

const LOCKS = ['localstack.txt', 'ministack.txt', 'package.json', 'package-lock.json'];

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
  const locks = join(SOURCE_FOLDER, 'locks');
  const installInto = async (folder: string, run: Run): Promise<void> => {
    say(`Installing LocalStack into ${dirname(folder)}. This happens once, and takes a few minutes…`);
    await cp(locks, folder, { recursive: true });
    await allFinished([
      createEnvironment(python, join(folder, 'localstack'), 'localstack.txt', run),
      createEnvironment(python, join(folder, 'ministack'), 'ministack.txt', run),
      run('npm', 'ci', '--prefix', folder, '--ignore-scripts', '--no-audit', '--no-fund'),
    ]);
  };
  const lockFiles = LOCKS.map((name) => join(locks, name));
  const folder = await cached({ name: 'emulator', python, lockFiles, install: installInto }, env);
  return {
    localstackPython: interpreterIn(join(folder, 'localstack')),
    ministackPython: interpreterIn(join(folder, 'ministack')),
    kinesisFolder: folder,
  };
}
