// Makes dist/bundles/server: all that the servers' image holds but the compiled native map. It runs as it is, anywhere.

import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { NODE_BUNDLE } from './node-bundle.mjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const IMAGE = 'dist/bundles/server';
/** These find their own files on disk, so they are copied and not bundled. */
const COPIED_PACKAGES = {
  '@bokuweb/zstd-wasm': ['package.json', 'dist/common'],
  'node-api-headers': ['package.json', 'index.js', 'symbols.js', 'include', 'LICENSE'],
};
const HEALTH_CHECK = `const { ok } = await fetch(\`http://127.0.0.1:\${process.env.CUMULO_PORT}/health\`);
process.exit(ok ? 0 : 1);
`;

const threadEntries = readdirSync('tserver-fargate', { recursive: true })
  .filter((name) => name.endsWith('-main.ts'))
  .map((name) => join('tserver-fargate', name));
const entries = [
  'cli/main.ts',
  'cli/local/bridge-main.ts',
  'tserver-fargate/memtable/build-addon.ts',
  ...threadEntries,
];

rmSync(IMAGE, { recursive: true, force: true });
await build({
  ...NODE_BUNDLE,
  // All in one folder, because a module looks for its thread's entry beside itself.
  entryPoints: entries.map((path) => ({ in: path, out: basename(path, '.ts') })),
  outdir: join(IMAGE, 'cli'),
  splitting: true,
  mainFields: ['module', 'main'],
  // Only a local instance loads lmdb, and the image runs none. Nor does it hold projects for esbuild to bundle.
  external: [...Object.keys(COPIED_PACKAGES), 'lmdb', 'esbuild'],
});

const packageFiles = Object.entries(COPIED_PACKAGES).flatMap(([name, paths]) =>
  paths.map((path) => join('node_modules', name, path)),
);
for (const path of ['tserver-fargate/native/src', 'java/host', 'LICENSE', 'NOTICE', ...packageFiles]) {
  cpSync(path, join(IMAGE, path), { recursive: true });
}
// The monitor too looks for its page beside itself.
cpSync('dist/tserver-fargate/monitor/browser', join(IMAGE, 'cli/browser'), { recursive: true });
// A child process is looked for where the package has it.
mkdirSync(join(IMAGE, 'dist/cli/local'), { recursive: true });
writeFileSync(join(IMAGE, 'dist/cli/local/bridge-main.js'), "import '../../../cli/bridge-main.js';\n");
cpSync('tserver-fargate/Dockerfile', join(IMAGE, 'Dockerfile'));
const stages = ['Dockerfile', 'java/java.Dockerfile'].map((path) =>
  readFileSync(join('tserver-fargate', path), 'utf8'),
);
writeFileSync(join(IMAGE, 'java.Dockerfile'), stages.join('\n'));
const { name, version, type } = JSON.parse(readFileSync('package.json', 'utf8'));
const manifest = { name, version, type, private: true, exports: { './package.json': './package.json' } };
writeFileSync(join(IMAGE, 'package.json'), `${JSON.stringify(manifest)}\n`);
writeFileSync(join(IMAGE, 'health-check.js'), HEALTH_CHECK);
// Running the folder in place compiles a map for this machine, which must not be taken for the image's.
writeFileSync(join(IMAGE, '.dockerignore'), 'build\n');
