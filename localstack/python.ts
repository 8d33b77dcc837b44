import { execFile } from 'node:child_process';
import { readdir } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { CumuloError } from '../lib/base/errors.ts';
import type { Python } from './cache.ts';
import { cached, type Run } from './cache.ts';

/** LocalStack uses syntax that 3.11 cannot parse. */
const LEAST_MINOR = 12;
/** The locks were made with this one, so it is tried first. */
const LOCKED_MINOR = 13;
/** Some systems ship Python without `ensurepip`, and then it cannot make an environment. */
const DESCRIBE = 'import ensurepip, sys, venv; print(sys.version_info.minor, sys.executable)';

/** Looks on the PATH and then among pyenv's versions. Fails with UNSUPPORTED if none will do. */
export async function findPython(env: NodeJS.ProcessEnv = process.env): Promise<Python> {
  const pyenv = join(env.PYENV_ROOT ?? join(homedir(), '.pyenv'), 'versions');
  const installed = (await readdir(pyenv).catch(() => [])).filter((name) => minorOf(name) >= LEAST_MINOR);
  const distance = (name: string): number => Math.abs(minorOf(name) - LOCKED_MINOR);
  const candidates = [
    ...[`3.${LOCKED_MINOR}`, `3.${LEAST_MINOR}`, '3', `3.${LOCKED_MINOR + 1}`].map((version) => `python${version}`),
    ...installed.sort((a, b) => distance(a) - distance(b)).map((name) => join(pyenv, name, 'bin', 'python')),
  ];
  for (const candidate of candidates) {
    const reply = await promisify(execFile)(candidate, ['-c', DESCRIBE], { env, timeout: 30_000 }).catch(() => {});
    const [, minor, path] = /^(\d+) (.+)/.exec(reply?.stdout ?? '') ?? [];
    if (Number(minor) >= LEAST_MINOR) return { path, version: `3.${minor}` };
  }
  throw new CumuloError(
    'UNSUPPORTED',
    `LocalStack needs Python 3.${LEAST_MINOR} or later with its venv module, and there is none on the PATH or in ` +
      `${pyenv}. Install one, or set CUMULO_LOCALSTACK_URL to a LocalStack that runs on this machine`,
  );
}

function minorOf(version: string): number {
  return Number(/^3\.(\d+)/.exec(version)?.[1]);
}

/** Makes a virtual environment in `folder` with exactly the packages of a lock file. */
export async function createEnvironment(python: Python, folder: string, lockFile: string, run: Run): Promise<void> {
  await run(python.path, '-m', 'venv', folder);
  await run(interpreterIn(folder), '-m', 'pip', 'install', '-q', '--no-compile', '--no-deps', '-r', lockFile);
}

export function interpreterIn(environment: string): string {
  return join(environment, 'bin', 'python');
}

/**
 * An interpreter with exactly the packages of a lock file, from the user's cache. Run tools as `python -m TOOL`: the
 * environment's own scripts name a folder that is gone.
 */
export async function pythonWith(python: Python, name: string, lockFile: string): Promise<string> {
  const lock = resolve(lockFile);
  const install = (folder: string, run: Run): Promise<void> => createEnvironment(python, folder, lock, run);
  return interpreterIn(await cached({ name, python, lockFiles: [lock], install }));
}
