// Installs and builds whatever is missing or out of date, so that `npm start` and `npm test` work in a fresh clone.
// It is also npm's `prepare` script, which builds the package for `npm pack` and for an install from git.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const BUILD_STAMP = 'dist/.built';

function modifiedMs(path) {
  return existsSync(path) ? statSync(path).mtimeMs : 0;
}

function newestMs(folder) {
  if (!existsSync(folder)) return 0;
  const names = ['.', ...readdirSync(folder, { recursive: true })];
  return Math.max(...names.map((name) => modifiedMs(join(folder, name))));
}

function run(message, command, ...args) {
  console.error(message);
  // Standard output belongs to the command that follows.
  const { status } = spawnSync(command, args, { stdio: ['ignore', 2, 2], shell: process.platform === 'win32' });
  if (status !== 0) process.exit(status ?? 1);
}

if (modifiedMs('node_modules/.package-lock.json') < modifiedMs('package-lock.json')) {
  // The flags of an npm that called this script reach the next one through the environment.
  const inThisFolder = ['--include=dev', '--no-global', '--no-dry-run'];
  run('Installing dependencies…', 'npm', 'ci', ...inThisFolder, '--no-audit', '--no-fund');
}

const sourceFolders = ['scripts', 'java/host', ...JSON.parse(readFileSync('tsconfig.json', 'utf8')).include];
if (modifiedMs(BUILD_STAMP) < Math.max(modifiedMs('package-lock.json'), ...sourceFolders.map(newestMs))) {
  // The compiler leaves the output of deleted sources, which would be packed.
  rmSync('dist', { recursive: true, force: true });
  run('Compiling…', process.execPath, 'node_modules/typescript/bin/tsc');
  chmodSync('dist/cli/main.js', 0o755);
  run('Building the native map…', process.execPath, 'dist/tserver-fargate/memtable/build-addon.js');
  run('Converting to CommonJS…', process.execPath, 'scripts/build-commonjs.mjs');
  run('Bundling the command…', process.execPath, 'scripts/bundle-cli.mjs');
  run('Bundling the Lambdas…', process.execPath, 'scripts/bundle-lambdas.mjs');
  run('Bundling the monitor…', process.execPath, 'scripts/build-monitor.mjs');
  run('Bundling the server…', process.execPath, 'scripts/build-image.mjs');
  writeFileSync(BUILD_STAMP, '');
}
