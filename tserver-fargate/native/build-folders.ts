// Where the parts that a server builds for itself are looked for and kept.
import { accessSync, constants, existsSync, mkdirSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CumuloError, invariant } from '../../lib/base/errors.ts';

/** The package's `build`, then the user's cache. */
export function buildFolders(): string[] {
  return [join(packageRoot(), 'build'), ...userCacheFolders()];
}

/** `what` is the subject of the error if there is none. */
export function firstWritable(folders: readonly string[], what: string): string {
  const folder = folders.find(makeWritable);
  if (folder === undefined)
    throw new CumuloError('UNAVAILABLE', `${what} has nowhere to go: make ${folders.join(' or ')} writable`);
  return folder;
}

/** This file lies one level deeper in `dist` than in the source tree. */
export function packageRoot(): string {
  let folder = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(folder, 'package.json'))) {
    invariant(dirname(folder) !== folder, 'the server runs inside its package');
    folder = dirname(folder);
  }
  return folder;
}

function userCacheFolders(): string[] {
  try {
    const usual = process.platform === 'darwin' ? join('Library', 'Caches') : '.cache';
    return [join(process.env.XDG_CACHE_HOME || join(homedir(), usual), 'cumulo')];
  } catch {
    // A container's user may have no home.
    return [];
  }
}

function makeWritable(folder: string): boolean {
  try {
    mkdirSync(folder, { recursive: true });
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}
