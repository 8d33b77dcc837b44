// Holds the import order: a folder may import only from the folders before it.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';

const ORDER = [
  'lib/data',
  'lib/iterators',
  'lib/rfile',
  'lib/storage',
  'lib/metadata',
  'lib/wal',
  'lib/rpc',
  'lib/client',
  'lambdas',
  'tserver-fargate',
  'cli',
  'cdk',
  'localstack',
  'bench',
];
/** The client ships to browsers and edge runtimes, so it and what it imports stay apart from the engine. */
const NARROWER = { 'lib/rpc': ['lib/data'], 'lib/client': ['lib/data', 'lib/rpc'] };
/** It is loaded on demand, and never in a browser. */
const NOT_NARROWED = 'lib/client/files';
const PACKAGE_HOMES = [
  { packages: /^@(aws-sdk|smithy)\//, folders: ['lib/storage/aws', 'localstack'] },
  { packages: /^lmdb$/, folders: ['lib/storage/local'] },
  { packages: /^(aws-cdk-lib|constructs)\b/, folders: ['cdk'] },
];
const IMPORT = /(?:\bfrom|\bimport)\s*\(?'([^']+)'/g;

const within = (path, folder) => path.startsWith(`${folder}/`);

function problemWith(file, folder, specifier) {
  if (!specifier.startsWith('.')) {
    const home = PACKAGE_HOMES.find(({ packages }) => packages.test(specifier));
    const allowed = home === undefined || home.folders.some((each) => within(file, each));
    return allowed ? undefined : `only ${home.folders.join(' and ')} may import it`;
  }
  const target = posix.join(posix.dirname(file), specifier);
  const narrowed = within(file, NOT_NARROWED) ? undefined : NARROWER[folder];
  const allowed = [folder, ...(narrowed ?? ORDER.slice(0, ORDER.indexOf(folder)))];
  return allowed.some((each) => within(target, each)) ? undefined : `${folder} may import only ${allowed.join(', ')}`;
}

for (const folder of ORDER.filter((each) => existsSync(each))) {
  for (const name of readdirSync(folder, { recursive: true }).filter((each) => /\.tsx?$/.test(each))) {
    const file = posix.join(folder, name.replaceAll('\\', '/'));
    for (const [, specifier] of readFileSync(file, 'utf8').matchAll(IMPORT)) {
      const problem = problemWith(file, folder, specifier);
      if (problem === undefined) continue;
      console.error(`${file} imports ${specifier}: ${problem}`);
      process.exitCode = 1;
    }
  }
}
