import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { runInNewContext } from 'node:vm';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { temporaryFolder } from '../../support/cli.ts';
import { startInstance } from '../../support/local-instance.ts';
import { blockWith, ROOT } from '../../support/manual.ts';

const WEB_GLOBALS = [
  ...['fetch', 'URL', 'AbortController', 'AbortSignal', 'TextEncoder', 'TextDecoder', 'atob', 'btoa'],
  ...['crypto', 'performance', 'setTimeout', 'clearTimeout'],
  // The functions above make their arrays in this realm. In a browser there is only one.
  'Uint8Array',
];

const EXAMPLE = blockWith('docs/client.md', 'await connect(');
const exampleFor = ({ url }) => EXAMPLE.code.replace('http://127.0.0.1:9997', url);

test('a bundle for browsers holds nothing of Node, and runs the example with only web globals', async () => {
  const instance = await startInstance();
  const [imports, ...body] = exampleFor(instance).split('\n');
  const contents = `${imports}
    async function main() {
      ${body.join('\n')}
      await connect({ url: '${instance.url}', password, transport: 'websocket' }).catch(({ code }) => console.log(code));
    }
    globalThis.finished = main();`;
  // Resolving a module of Node's fails the build for this platform.
  const options = { bundle: true, platform: 'browser', write: false, metafile: true, logLevel: 'silent' };
  const { outputFiles, metafile } = await build({ ...options, stdin: { contents, resolveDir: ROOT } });
  expect(Object.values(metafile.outputs).flatMap((output) => output.imports)).toEqual([]);

  const printed = [];
  const page = {
    ...Object.fromEntries(WEB_GLOBALS.map((name) => [name, globalThis[name]])),
    console: { log: (...parts) => printed.push(parts.join(' ')) },
    password: instance.password,
  };
  runInNewContext(outputFiles[0].text, page);
  await page.finished;
  expect(printed).toEqual([...EXAMPLE.prints, 'UNSUPPORTED']);
});

test('a bundle for a Lambda runs the example in either format, and holds no library for tracing', async () => {
  const instance = await startInstance();
  const [imports, ...body] = exampleFor(instance).split('\n');
  const contents = `${imports}
    const password = '${instance.password}';
    async function main() {
      ${body.join('\n')}
    }
    main();`;
  const client = await instance.connect();
  for (const [format, name] of Object.entries({ cjs: 'handler.cjs', esm: 'handler.mjs' })) {
    const outfile = join(temporaryFolder(), name);
    const options = { bundle: true, platform: 'node', format, outfile, metafile: true, logLevel: 'silent' };
    const { metafile } = await build({ ...options, stdin: { contents, resolveDir: ROOT } });
    expect(Object.keys(metafile.inputs).filter((path) => path.includes('opentelemetry'))).toEqual([]);
    const { stdout } = await promisify(execFile)(process.execPath, [outfile]);
    expect(stdout.trim().split('\n'), format).toEqual(EXAMPLE.prints);
    await client.tables.delete('events');
    await client.security.setAuthorizations('root', []);
  }
});

test('in Node the example ends by itself, and loads no AWS SDK, CDK, engine or addon', async () => {
  const instance = await startInstance();
  const hooks = `import { writeSync } from 'node:fs';
    export function load(url, context, next) { writeSync(2, url + '\\n'); return next(url, context); }`;
  const asUrl = (code) => `data:text/javascript,${encodeURIComponent(code)}`;
  const register = `import { register } from 'node:module'; register(${JSON.stringify(asUrl(hooks))});`;
  const program = `const password = '${instance.password}';
    ${exampleFor(instance)}
    console.error(process.report.getReport().sharedObjects.join('\\n'));`;
  const args = ['--import', asUrl(register), '--input-type=module', '--eval', program];
  const { stdout, stderr: loaded } = await promisify(execFile)(process.execPath, args, { cwd: ROOT });

  expect(stdout.trim().split('\n')).toEqual(EXAMPLE.prints);
  const found = (pattern) => [...new Set(Array.from(loaded.matchAll(pattern), ([, name]) => name))].sort();
  expect(found(/^file:.*\/node_modules\/([^/]+)/gm)).toEqual(['fastest-levenshtein', 'valibot', 'ws']);
  expect(found(/^file:(?!.*node_modules).*\/dist\/(\w+\/\w+)/gm)).toEqual([
    'lib/base',
    'lib/client',
    'lib/data',
    'lib/rpc',
    'lib/settings',
  ]);
  expect(loaded).not.toMatch(/\.node$/m);
});
