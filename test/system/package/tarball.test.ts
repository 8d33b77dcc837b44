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

function typeCheck(...args) {
  const tsc = [process.execPath, resolve('node_modules/typescript/bin/tsc'), '--strict', '--target', 'es2022'];
  return run([...tsc, ...args]).catch(({ stdout }) => expect.unreachable(stdout));
}

/** Checks a program of this folder against the package's declarations, which are checked too, and runs it. */
async function compileAndRun(name, ...flags) {
  cpSync(new URL(`./${name}.mts`, import.meta.url), join(project, `${name}.mts`));
  await typeCheck('--module', 'nodenext', '--types', 'node', ...flags, `${name}.mts`);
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

test("a user's tests pass under Jest with no configuration", async () => {
  cpSync(new URL('./user-tests.cjs', import.meta.url), join(project, 'user.test.js'));
  const jest = [process.execPath, resolve('node_modules/jest/bin/jest.js'), '--cacheDirectory', 'cache'];
  expect((await run(jest)).stderr).toMatch(/^Tests: +4 passed, 4 total$/m);
});

test('a program that both requires and imports the package has one copy of it, in Node and in a bundle', async () => {
  const program = `const { Range } = require('cumulo');
    import('cumulo/iterators').then((imported) => console.log(imported.Range === Range));`;
  writeFileSync(join(project, 'both.cjs'), program);
  const bundling = { bundle: true, platform: 'node', absWorkingDir: project, logLevel: 'error' };
  await build({ ...bundling, entryPoints: ['both.cjs'], outfile: 'bundled.cjs' });
  for (const file of ['both.cjs', 'bundled.cjs']) {
    expect(await run([process.execPath, file]), file).toEqual({ stdout: 'true\n', stderr: '' });
  }
});

test('where Node cannot require ES modules, every file of the CommonJS form loads, with the same exports', async () => {
  for (const peer of ['aws-cdk-lib', 'constructs']) borrow(peer);
  const folder = join(installed, 'dist/commonjs');
  const files = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.js'));
  const program = `for (const file of ${JSON.stringify(files)}) require(${JSON.stringify(folder)} + '/' + file);
    const subpaths = ['cumulo', 'cumulo/iterators', 'cumulo/rfile', 'cumulo/testing', 'cumulo/cdk'];
    const namesBy = (load) => Promise.all(subpaths.map(async (name) => Object.keys(await load(name)).sort()));
    Promise.all([namesBy(require), namesBy((name) => import(name))]).then((names) => console.log(JSON.stringify(names)));`;
  writeFileSync(join(project, 'everything.cjs'), program);
  const { stdout } = await run([process.execPath, '--no-experimental-require-module', 'everything.cjs']);
  const [required, imported] = JSON.parse(stdout);
  expect(required.flat()).toContain('connect');
  expect(required).toEqual(imported);
});

test.for([
  ['node16', 'node16'],
  ['preserve', 'bundler'],
])(
  'with the module setting %s, both kinds of module see the same types, which need no others',
  async ([module, way]) => {
    const required = `import { Range } from 'cumulo';
    export { defineFilter } from 'cumulo/iterators';
    export { createMockInstance } from 'cumulo/testing';
    export const range = Range.exact('row');
    // @ts-expect-error
    Range.exact(1);`;
    writeFileSync(join(project, 'required.cts'), required);
    const imported = `import type { Range } from 'cumulo';
    import { range } from './required.cjs';
    export const same: Range = range;`;
    writeFileSync(join(project, 'imported.mts'), imported);
    const { stdout } = await typeCheck(
      '--module',
      module,
      '--moduleResolution',
      way,
      '--noEmit',
      '--listFiles',
      'imported.mts',
    );
    expect(stdout.match(/data\/range\.d\.ts/g)).toHaveLength(1);
  },
);

test('a compiler that does not read `exports` is led to the same types', () => {
  const { exports, types, typesVersions } = JSON.parse(readFileSync(join(installed, 'package.json'), 'utf8'));
  const declared = Object.entries(exports).flatMap(([path, { types }]) => (types ? [[path, types.default]] : []));
  const others = Object.entries(typesVersions['*']).map(([name, [file]]) => [`./${name}`, file]);
  expect([['.', types], ...others]).toEqual(declared);
});

test('the command bundles an extension, though the bundler ran no install script', async () => {
  const source = `import { defineFormatter } from 'cumulo/iterators';
    import { distance } from 'fastest-levenshtein';
    export const near = defineFormatter({ name: 'Near', format: (entry) => distance(entry.toText().row, 'lime') });`;
  writeFileSync(join(project, 'rows.ts'), source);
  const { stdout } = await run([join(project, 'node_modules/.bin/cumulo'), 'extension', 'upload', 'rows.ts']);
  expect(stdout).toMatch(/^rows\.near +formatter/m);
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
