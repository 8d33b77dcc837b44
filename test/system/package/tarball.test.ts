// The package as a user gets it: packed, and installed in a project outside the checkout with no script allowed to run.
import { execFile } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { addonPath } from '../../unit/memtable/addon-under-test.ts';

const project = mkdtempSync(join(tmpdir(), 'cumulo project '));
const installed = join(project, 'node_modules', 'cumulo');

function run([command, ...args], env = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('CUMULO_'));
  const cache = { XDG_CACHE_HOME: join(project, 'cache') };
  return promisify(execFile)(command, args, {
    cwd: project,
    env: { ...Object.fromEntries(inherited), ...cache, ...env },
  });
}

/** Checks a program of this folder against the package's declarations, which are checked too, and runs it. */
async function compileAndRun(name, ...flags) {
  cpSync(new URL(`./${name}.mts`, import.meta.url), join(project, `${name}.mts`));
  const tsc = [process.execPath, resolve('node_modules/typescript/bin/tsc'), '--strict', '--module', 'nodenext'];
  await run([...tsc, '--target', 'es2022', '--types', 'node', ...flags, `${name}.mts`]).catch(({ stdout }) =>
    expect.unreachable(stdout),
  );
  return (await run([process.execPath, `${name}.mjs`])).stdout;
}

/** The checkout's copy serves, which saves installing it again. */
function borrow(name) {
  const link = join(project, 'node_modules', name);
  rmSync(link, { recursive: true, force: true });
  symlinkSync(resolve('node_modules', name), link);
}

beforeAll(async () => {
  writeFileSync(join(project, 'package.json'), '{}');
  const { stdout } = await run(['npm', 'pack', resolve('.'), '--ignore-scripts', '--silent']);
  await run(['npm', 'install', `./${stdout.trim()}`, '--ignore-scripts', '--prefer-offline', '--no-audit']);
  borrow('@types/node');
});
afterAll(() => rmSync(project, { recursive: true, force: true }));

test('the command runs on the stand-in and says so, until there is a compiler', async ({ skip }) => {
  const cumulo = (args, env) => run([join(project, 'node_modules/.bin/cumulo'), ...args], env);
  writeFileSync(join(project, 'fruit.csv'), 'id,colour\nlime,green\n');
  const { stderr } = await cumulo(['load', 'fruit', 'fruit.csv', '--row', 'id'], { CXX: 'no-such-compiler' });
  expect(stderr).toMatch(/^warning: Using the slower .* no C\+\+ compiler .*\nLoaded 1 record/);

  skip(addonPath === undefined, 'There is no C++ compiler');
  expect(JSON.parse((await cumulo(['status', '--json'], {})).stdout)).toMatchObject({
    servers: [{ nativeMap: true }],
    tables: [{ name: 'fruit', entries: 1 }],
  });
});

test('a typed program uses the client, iterators, RFiles, a mini cluster and its monitor', async () => {
  expect(JSON.parse(await compileAndRun('user-program'))).toEqual({
    scanned: ['apple', 'lime'],
    filtered: ['lime'],
    fromFile: ['apple', 'lime'],
    page: expect.stringMatching(/^<!doctype html>/i),
  });
});

test("a typed CDK app synthesizes, with every bundle whole, the image's context included", async () => {
  for (const peer of ['aws-cdk-lib', 'constructs']) borrow(peer);
  await compileAndRun('user-stack', '--skipLibCheck');
  const filesIn = (folder) =>
    readdirSync(folder, { recursive: true })
      .filter((name) => !/^build\b/.test(name))
      .sort();
  const assets = readdirSync(join(project, 'cdk.out'))
    .filter((name) => name.startsWith('asset.'))
    .map((name) => filesIn(join(project, 'cdk.out', name)));
  for (const name of readdirSync('dist/bundles')) expect(assets).toContainEqual(filesIn(join('dist/bundles', name)));
});

test('whatever the packed code imports, however late, is packed too or declared', async () => {
  const { dependencies, peerDependencies } = JSON.parse(readFileSync(join(installed, 'package.json'), 'utf8'));
  const entryPoints = readdirSync(join(installed, 'dist'), { recursive: true })
    .filter((name) => name.endsWith('.js') && !name.startsWith('bundles'))
    .map((name) => join(installed, 'dist', name));
  const linking = { bundle: true, splitting: true, format: 'esm', platform: 'node', packages: 'external' };
  const { metafile } = await build({ ...linking, entryPoints, outdir: project, write: false, metafile: true });
  const imported = Object.values(metafile.outputs)
    .flatMap(({ imports }) => imports.filter(({ external, path }) => external && !isBuiltin(path)))
    .map(({ path }) => /^(@[^/]+\/)?[^/]+/.exec(path)[0]);
  expect(imported).toContain('lmdb');
  expect(imported.filter((name) => !(name in dependencies || name in peerDependencies))).toEqual([]);
});
