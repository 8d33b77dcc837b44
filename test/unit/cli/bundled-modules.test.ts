// What `cumulo extension upload` makes of a module's imports.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { moduleSource } from '../../../cli/extensions/module-source.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { temporaryFolder } from '../../support/cli.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';

function sourceOf(files, entry = 'mine.ts') {
  const folder = temporaryFolder();
  for (const [name, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), contents);
  }
  return moduleSource(join(folder, entry));
}

const usingPackage = (files) => ({
  'mine.ts': "import value from 'pkg';\nexport default value;",
  ...Object.fromEntries(Object.entries(files).map(([name, text]) => [`node_modules/pkg/${name}`, text])),
});

test('a module runs on a server with its own files, and with packages of both kinds', async () => {
  const source = await sourceOf({
    'mine.ts': `import { defineFilter } from 'cumulo/iterators';
      import type { Entry } from 'cumulo';
      import digest from 'old-style';
      import { shout } from '@new/style';
      import { Kind, wanted } from './lib/wanted.js';
      export default defineFilter({
        name: 'Mine',
        create: () => (entry: Entry) => Kind.Fruit === 0 && digest(shout(entry.toText().value)) === digest(wanted),
      });`,
    'lib/wanted.ts': Buffer.from(
      "\uFEFFimport words from './words.json';\r\nexport enum Kind { Fruit }\r\nexport const wanted: string = words[0];",
      'utf16le',
    ),
    'lib/words.json': '\uFEFF["GRÜN"]',
    'node_modules/old-style/index.js': `const { createHash } = require('crypto');
      try { require('optional-and-absent'); } catch {}
      const folder = typeof __dirname === 'string' ? __dirname : '';
      module.exports = (text) => folder + createHash('sha1').update(text).digest('hex');`,
    'node_modules/@new/style/package.json': '{ "type": "module", "exports": "./main.js" }',
    'node_modules/@new/style/main.js': `export const shout = (text) => text.toUpperCase() + '__dirname'.slice(9);
      export const unused = () => import.meta.url;`,
  });
  const { client } = await startCluster();
  expect(await client.extensions.upload('mine', source)).toEqual({ name: 'mine', types: { mine: 'iterator' } });
  await client.tables.create('t');
  await client.write('t', [new Mutation('a').put('f', 'q', 'rot'), new Mutation('b').put('f', 'q', 'grün')]);
  const iterators = [{ priority: 30, name: 'mine', type: 'mine' }];
  expect(await linesOf(client.scan('t', { iterators }))).toEqual(['b f:q grün']);
});

test('a module with nothing to bundle goes as it is', async () => {
  const text = `// A comment.
    import { defineFilter } from 'cumulo/iterators';
    import { inspect } from 'node:util';
    import { OnlyAType } from 'not-installed';
    export const all: OnlyAType = defineFilter({ name: inspect(1), create: () => () => true });`;
  expect(await sourceOf({ 'mine.ts': text })).toBe(text);
});

test.for([
  ['a missing package', { 'mine.ts': "\nexport * from 'absent';" }, /mine\.ts:2: Cannot find the package absent\./],
  ['a missing file', { 'mine.ts': "export * from './absent.ts';" }, /mine\.ts:1: Could not resolve "\.\/absent\.ts"/],
  ['a mistake in an imported file', { 'mine.ts': "import './a.ts';", 'a.ts': '\n\nlet = = 1' }, /a\.ts:3: /],
  ['a file that is not text', { 'mine.ts': "import './a.ts';", 'a.ts': Buffer.of(0xc3, 0x28) }, /a\.ts is not UTF-8/],
  ['the client', { 'mine.ts': "export { Key } from 'cumulo';" }, /Import from cumulo\/iterators, not from cumulo$/],
  ['a prebuilt addon', usingPackage({ 'index.js': "require('./a.node');", 'a.node': '' }), /pkg is a native addon/],
  [
    'an addon that is loaded late',
    usingPackage({ 'index.js': 'module.exports = (path) => require(path);', 'binding.gyp': '{}' }),
    /pkg is a native addon/,
  ],
  [
    'a package that reads its own folder',
    usingPackage({ 'index.js': "module.exports = () => require('fs').readFileSync(__dirname + '/words');" }),
    /pkg\/index\.js uses __dirname, but on a server a module has no file or folder/,
  ],
  ['import.meta', usingPackage({ 'index.js': 'export default import.meta.url;' }), /pkg\/index\.js uses import\.meta/],
  ['a top-level await', usingPackage({ 'index.js': 'export default await 1;' }), /index\.js:1: .* cannot await/],
  [
    'a bundle past the size limit',
    usingPackage({ 'index.js': `export default '${'x'.repeat(5 << 20)}';` }),
    /^The module size limit is 4194304, and .* Its largest parts are pkg \(5\.0 MiB\)/,
  ],
])('%s is refused, by name', async ([, files, message]) => {
  await expect(sourceOf(files)).rejects.toMatchObject({ kind: 'invalid', message: expect.stringMatching(message) });
});
