// Installs and builds whatever is missing or out of date, so that `npm start` and `npm test` work in a fresh clone.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const BUILD_STAMP = 'dist/.built';

function modifiedMs(path) {
  return existsSync(path) ? statSync(path).mtimeMs : 0;
}

function newestMs(folder) {
  if (!existsSync(folder)) return 0;
  return Math.max(...readdirSync(folder, { recursive: true }).map((name) => modifiedMs(join(folder, name))));
}

function run(message, command, ...args) {
  console.error(message);
  // Standard output belongs to the command that follows.
  const { status } = spawnSync(command, args, { stdio: ['ignore', 2, 2], shell: process.platform === 'win32' });
  if (status !== 0) process.exit(status ?? 1);
}

if (modifiedMs('node_modules/.package-lock.json') < modifiedMs('package-lock.json')) {
  run('Installing dependencies…', 'npm', 'ci', '--include=dev', '--no-audit', '--no-fund');
}

const sourceFolders = JSON.parse(readFileSync('tsconfig.json', 'utf8')).include;
if (modifiedMs(BUILD_STAMP) < Math.max(modifiedMs('package-lock.json'), ...sourceFolders.map(newestMs))) {
  run('Compiling…', process.execPath, 'node_modules/typescript/bin/tsc');
  chmodSync('dist/cli/main.js', 0o755);
  run('Building the native map…', process.execPath, 'dist/tserver-fargate/memtable/build-addon.js');
  run('Bundling the command…', process.execPath, 'scripts/bundle-cli.mjs');
  run('Bundling the Lambdas…', process.execPath, 'scripts/bundle.mjs');
  run('Bundling the monitor…', process.execPath, 'scripts/build-monitor.mjs');
  run('Bundling the server…', process.execPath, 'scripts/build-image.mjs');
  writeFileSync(BUILD_STAMP, '');
}
