// Compiles the addon with the system's C++ compiler. Nothing is downloaded.
import { execFile } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { CumuloError, messageOf } from '../../lib/base/errors.ts';
import { buildFolders, firstWritable, packageRoot } from './build-folders.ts';

const COMPILE_TIMEOUT_MS = 300_000;
const FLAGS = [
  ...['-std=c++17', '-O2', '-Wall', '-Wextra', '-fPIC', '-fvisibility=hidden', '-DNAPI_VERSION=8'],
  ...(process.platform === 'darwin' ? ['-bundle', '-undefined', 'dynamic_lookup'] : ['-shared']),
];

export interface BuildOptions {
  /** @default the package's own C++ */
  readonly sourceFolder?: string;
  /** The first that can be written to is used. @default the package's `build`, then the user's cache */
  readonly outputFolders?: readonly string[];
  readonly extraFlags?: readonly string[];
}

/** The compiler and its first arguments: `$CXX` may hold several words, as in `ccache g++`. */
export function compilerCommand(): string[] {
  return (process.env.CXX?.trim() || 'c++').split(/\s+/);
}

/**
 * The path of the addon for today's sources, which is compiled if it is not there yet. Many processes may call this at
 * once. A missing compiler is an UNSUPPORTED error.
 */
export async function ensureAddon(options: BuildOptions = {}): Promise<string> {
  const {
    sourceFolder = join(packageRoot(), 'tserver-fargate', 'native', 'src'),
    outputFolders = buildFolders(),
    extraFlags = [],
  } = options;
  const flags = [...FLAGS, ...extraFlags];
  const name = `native-map-${process.platform}-${process.arch}-${fingerprint(sourceFolder, flags)}.node`;
  const built = outputFolders.map((folder) => join(folder, name)).find((path) => existsSync(path));
  if (built !== undefined) return built;

  const path = join(firstWritable(outputFolders, 'The addon'), name);
  const temporary = `${path}.${randomUUID()}.tmp`;
  try {
    await compile(join(sourceFolder, 'addon.cc'), flags, temporary);
    renameSync(temporary, path);
  } finally {
    rmSync(temporary, { force: true });
  }
  return path;
}

async function compile(source: string, flags: readonly string[], output: string): Promise<void> {
  const [compiler, ...leading] = compilerCommand();
  const headers: string = createRequire(import.meta.url)('node-api-headers').include_dir;
  const advice = 'Install g++ or clang++ with C++17, or name one in CXX';
  try {
    await promisify(execFile)(compiler, [...leading, ...flags, '-isystem', headers, source, '-o', output, '-ldl'], {
      timeout: COMPILE_TIMEOUT_MS,
    });
  } catch (cause) {
    const { code, stderr } = cause as { code?: unknown; stderr?: string };
    if (code === 'ENOENT') throw new CumuloError('UNSUPPORTED', `There is no C++ compiler "${compiler}". ${advice}`);
    const said = (stderr || messageOf(cause)).trim().slice(0, 2000);
    throw new CumuloError('INTERNAL', `"${compiler}" could not compile the addon. ${advice}. It said: ${said}`, {
      cause,
    });
  }
}

function fingerprint(sourceFolder: string, flags: readonly string[]): string {
  const hash = createHash('sha256').update(flags.join(' '));
  const names = readdirSync(sourceFolder).filter((name) => /\.(cc|h)$/.test(name));
  for (const name of names.sort()) hash.update(`\0${name}\0`).update(readFileSync(join(sourceFolder, name)));
  return hash.digest('hex').slice(0, 16);
}
