import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, readFile, rename, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { CumuloError, messageOf } from '../lib/data/errors.ts';
import { MiB } from '../lib/data/limits.ts';

/** LocalStack uses syntax that 3.11 cannot parse. */
const LEAST_MINOR = 12;
/** The locks were made with this one, so it is tried first. */
const LOCKED_MINOR = 13;
/** Some systems ship Python without `ensurepip`, and then it cannot make an environment. */
const DESCRIBE = 'import ensurepip, sys, venv; print(sys.version_info.minor, sys.executable)';
const INSTALL_TIMEOUT_MS = 20 * 60_000;

export interface Python {
  readonly path: string;
  /** As in `3.13`. */
  readonly version: string;
}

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

/**
 * An interpreter with exactly the packages of a lock file. They are installed into the user's cache, unless an earlier
 * run did so from the same lock. Run tools as `python -m TOOL`: the environment's own scripts name a folder that is gone.
 */
export async function pythonWith(python: Python, name: string, lockFile: string): Promise<string> {
  const hash = createHash('sha256')
    .update(`${python.path} ${python.version}`)
    .update(await readFile(lockFile));
  const cache = resolve(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'cumulo');
  const folder = join(cache, `${name}-${hash.digest('hex').slice(0, 12)}`);
  const run = (command: string, ...args: string[]): Promise<unknown> =>
    promisify(execFile)(command, args, { timeout: INSTALL_TIMEOUT_MS, maxBuffer: 16 * MiB });
  if (!existsSync(folder)) {
    await mkdir(cache, { recursive: true });
    // Named only when whole, so that neither an interrupted install nor two at once leave a broken one.
    const partial = await mkdtemp(`${folder}.partial-`);
    try {
      await run(python.path, '-m', 'venv', partial);
      await run(
        join(partial, 'bin', 'python'),
        '-m',
        'pip',
        'install',
        '-q',
        '--no-compile',
        '--no-deps',
        '-r',
        lockFile,
      );
      await rename(partial, folder);
    } catch (cause) {
      if (!existsSync(folder))
        throw new CumuloError('INTERNAL', `Cannot install ${lockFile}. ${messageOf(cause)}`, { cause });
    } finally {
      await rm(partial, { recursive: true, force: true });
    }
  }
  return join(folder, 'bin', 'python');
}
