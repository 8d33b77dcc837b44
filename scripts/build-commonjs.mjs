// Makes dist/commonjs, for loaders that cannot `require` an ES module, such as Jest's. Node and bundlers get the ES
// modules for `require` too (the conditions `module-sync` and `module`), so that a program has one copy of each class.

import { copyFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, posix, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const COMMONJS = 'dist/commonjs';
const subpaths = Object.values(JSON.parse(readFileSync('package.json', 'utf8')).exports).filter(({ types }) => types);

/** It is published only as ES modules, so it is converted too. */
const JOSE = `${COMMONJS}/jose.js`;

const relink = {
  name: 'relink',
  setup({ onLoad }) {
    onLoad({ filter: /\.js$/ }, ({ path }) => {
      const folder = dirname(join(COMMONJS, relative('dist', path)));
      const wayTo = (file) => JSON.stringify(relative(folder, file).replaceAll(sep, '/'));
      // A module finds threads, child processes and the package's root from its ES module, so it keeps that file's URL.
      const url = `new URL(${wayTo(path)}, require('node:url').pathToFileURL(__filename)).href`;
      const source = readFileSync(path, 'utf8');
      return { contents: source.replaceAll('import.meta.url', url).replace("from 'jose'", `from ${wayTo(JOSE)}`) };
    });
  },
};

const shared = { platform: 'node', target: 'node20', outdir: COMMONJS, logLevel: 'warning' };
const { metafile: reachable } = await build({
  ...shared,
  entryPoints: subpaths.map((targets) => targets.default),
  bundle: true,
  splitting: true,
  format: 'esm',
  packages: 'external',
  write: false,
  metafile: true,
});

rmSync(COMMONJS, { recursive: true, force: true });
// File by file, so that the subpaths share their classes, and what is loaded late stays so.
await build({
  ...shared,
  entryPoints: Object.keys(reachable.inputs),
  outbase: 'dist',
  format: 'cjs',
  // In Jest, `import()` needs a flag.
  supported: { 'dynamic-import': false },
  plugins: [relink],
});
await build({ ...shared, entryPoints: { jose: 'jose' }, bundle: true, format: 'cjs' });
copyFileSync('node_modules/jose/LICENSE.md', `${COMMONJS}/LICENSE-jose`);
writeFileSync(`${COMMONJS}/package.json`, '{ "type": "commonjs" }\n');

// Not a copy of the declarations: the compiler would take the classes of each copy for different types.
for (const { types, default: original } of subpaths) {
  const specifier = posix.relative(posix.dirname(types.require), original);
  const excuse = '// @ts-ignore With the module setting node16, the compiler does not know that this can be required.';
  writeFileSync(types.require, `${excuse}\nexport * from '${specifier}';\n`);
}
