// Loaded before the command, to hold it still at one point so that a test can act there. It says "stopped" on
// standard output, and goes on when its standard input ends.
// STOP_AT is `PATTERN#N`: just before the Nth step that matches, such as `call bulk.import` or `rm PATH`.
// READ_ONLY names a folder that cannot be changed, which permissions alone would not make it for root.
import { promises, readSync, writeSync } from 'node:fs';
import { register, syncBuiltinESMExports } from 'node:module';

const { STOP_AT = 'never#1', READ_ONLY } = process.env;
const [pattern, nth] = STOP_AT.split('#');
let seen = 0;

function step(name) {
  if (!new RegExp(pattern).test(name) || ++seen !== Number(nth)) return;
  writeSync(1, 'stopped\n');
  readSync(0, Buffer.alloc(1));
}

const { stringify } = JSON;
JSON.stringify = (value, ...rest) => {
  if (value?.method && value.params) step(`call ${value.method}`);
  return stringify(value, ...rest);
};

for (const name of ['open', 'rename', 'rm']) {
  const original = promises[name];
  promises[name] = async (path, ...rest) => {
    const changes = name !== 'open' || String(rest[0]).includes('w');
    if (changes && READ_ONLY && String(path).startsWith(READ_ONLY))
      throw Object.assign(new Error(`EROFS: read-only file system, ${name} '${path}'`), { code: 'EROFS' });
    step(`${name} ${path}`);
    return original(path, ...rest);
  };
}
syncBuiltinESMExports();

// Two files to a request, where the real number would need over 10,000 files to make a second.
const smallRequests = `export async function load(url, context, next) {
  const loaded = await next(url, context);
  if (loaded.format !== 'module') return loaded;
  return { ...loaded, source: String(loaded.source).replace(/FILES_PER_IMPORT = \\w+/, 'FILES_PER_IMPORT = 2') };
}`;
register(`data:text/javascript,${encodeURIComponent(smallRequests)}`);
