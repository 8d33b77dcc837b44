// Holds the import order, types included: a layer imports only from the layers before it, and no files form a circle.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';

const server = (...parts) => parts.map((part) => `tserver-fargate/${part}`);

const BELOW_TABLET = server('native', 'java', 'memtable', 'cluster', 'metering', 'tracing', 'files', 'read', 'changes');
/** They work through the metadata and through calls, so they need no tablet on their own server. */
const BESIDE_TABLET = server('bulk', 'jars', 'check', 'master', 'security', 'backup');
const ABOVE_TABLET = server('carriers', 'diagnostics', 'monitor', 'api', 'setup', 'server.ts', 'process');

const ORDER = [
  ...['base', 'data', 'settings', 'host', 'iterators', 'rfile', 'storage', 'metadata', 'wal', 'rpc', 'client'].map(
    (name) => `lib/${name}`,
  ),
  'lambdas',
  ...BELOW_TABLET,
  ...BESIDE_TABLET,
  'tserver-fargate/tablet',
  ...ABOVE_TABLET,
  ...['compat', 'cli', 'cdk', 'localstack', 'bench'],
];
const ROOTS = [...new Set(ORDER.map((layer) => layer.split('/')[0]))];

/** The client ships to browsers and edge runtimes, so it and what it imports stay apart from the engine. */
const PORTABLE = ['lib/base', 'lib/data', 'lib/settings'];
const NARROWER = {
  'lib/rpc': PORTABLE,
  'lib/client': [...PORTABLE, 'lib/rpc'],
  compat: [...PORTABLE, 'lib/host', 'lib/client'],
};
/** It is loaded on demand, and never in a browser. */
const NOT_NARROWED = 'lib/client/files';
const PACKAGE_HOMES = [
  { packages: /^(aws4fetch|@aws-sdk\/credential-provider-node)$/, folders: ['lib/client/aws'] },
  { packages: /^@(aws-sdk|smithy)\//, folders: ['lib/storage/aws', 'localstack'] },
  { packages: /^hyparquet\b/, folders: ['cli/load/parquet', 'cli/dump/parquet.ts'] },
  { packages: /^lmdb$/, folders: ['lib/storage/local'] },
  { packages: /^(aws-cdk-lib|constructs)\b/, folders: ['cdk'] },
];
const IMPORT = /(?:\bfrom|\bimport)\s*\(?'([^']+)'/g;

const within = (path, folder) => path === folder || path.startsWith(`${folder}/`);
const layerOf = (file) => ORDER.find((layer) => within(file, layer));
const resolve = (file, specifier) => posix.join(posix.dirname(file), specifier);

function report(problem) {
  console.error(problem);
  process.exitCode = 1;
}

function problemWith(file, specifier) {
  if (!specifier.startsWith('.')) {
    const home = PACKAGE_HOMES.find(({ packages }) => packages.test(specifier));
    const allowed = home === undefined || home.folders.some((each) => within(file, each));
    return allowed ? undefined : `only ${home.folders.join(' and ')} may import it`;
  }
  const [layer, target] = [layerOf(file), layerOf(resolve(file, specifier))];
  const narrowed = within(file, NOT_NARROWED) ? undefined : NARROWER[layer];
  const allowed = [layer, ...(narrowed ?? ORDER.slice(0, ORDER.indexOf(layer)))];
  return allowed.includes(target) ? undefined : `${layer} may not import from ${target}`;
}

function reportCircles(importsByFile) {
  const finished = new Set();
  const visit = (file, path) => {
    if (path.includes(file)) report(`A circle of imports: ${[...path.slice(path.indexOf(file)), file].join(' → ')}`);
    if (path.includes(file) || finished.has(file)) return;
    for (const target of importsByFile.get(file) ?? []) visit(target, [...path, file]);
    finished.add(file);
  };
  for (const file of importsByFile.keys()) visit(file, []);
}

const importsByFile = new Map();
for (const root of ROOTS.filter((each) => existsSync(each))) {
  for (const name of readdirSync(root, { recursive: true }).filter((each) => /\.tsx?$/.test(each))) {
    const file = posix.join(root, name.replaceAll('\\', '/'));
    if (layerOf(file) === undefined) report(`${file} is in no layer. Add its folder to the order in this script`);
    const specifiers = [...readFileSync(file, 'utf8').matchAll(IMPORT)].map(([, specifier]) => specifier);
    for (const specifier of specifiers) {
      const problem = problemWith(file, specifier);
      if (problem !== undefined) report(`${file} imports ${specifier}: ${problem}`);
    }
    const targets = specifiers.filter((each) => each.startsWith('.')).map((each) => resolve(file, each));
    importsByFile.set(file, new Set(targets));
  }
}
reportCircles(importsByFile);
