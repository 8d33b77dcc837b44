// Whatever the pages point to or name must exist.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { createProgram } from '../../../cli/program.ts';
import { LIMITS } from '../../../lib/base/limits.ts';
import { PAGES, ROOT, readPage } from '../../support/manual.ts';

const captured = (text, pattern) => Array.from(text.matchAll(pattern), ([, found]) => found);
const spansOf = ({ prose }) => captured(prose, /`([^`]+)`/g);
const commandLinesOf = (page) => [
  ...spansOf(page),
  ...page.blocks.flatMap(({ language, code }) => (language === 'sh' ? code.replaceAll('\\\n', '').split('\n') : [])),
];

function linksOf({ path, prose }) {
  const targets = captured(prose.replace(/`[^`]+`/g, ''), /\]\(([^)]+)\)/g).filter((each) => !URL.canParse(each));
  return targets.map((target) => {
    const [file, anchor] = target.split('#');
    return { target, anchor, file: file === '' ? path : join(dirname(path), file) };
  });
}

/** As GitHub makes them. */
const anchorsOf = ({ prose }) =>
  captured(prose, /^#+ (.*)/gm).map((title) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

/** Fails with every mention, on any page, that does not hold. */
function expectAll(mentionsOf, holds, describe = String) {
  const mentions = PAGES.flatMap((page) => mentionsOf(page).map((mention) => ({ page, mention })));
  expect(mentions.length).toBeGreaterThan(0);
  const wrong = mentions.filter(({ mention }) => !holds(mention));
  expect(wrong.map(({ page, mention }) => `${page.path}: ${describe(mention)}`)).toEqual([]);
}

test('links lead to files and headings', () => {
  expectAll(
    linksOf,
    ({ file, anchor }) => existsSync(join(ROOT, file)) && (!anchor || anchorsOf(readPage(file)).includes(anchor)),
    ({ target }) => target,
  );
});

test('the README links to every page', () => {
  const linked = linksOf(readPage('README.md')).map(({ file }) => file);
  expect(PAGES.map(({ path }) => path).filter((path) => path.startsWith('docs/') && !linked.includes(path))).toEqual(
    [],
  );
});

test('source paths exist, whole or as the end of one', () => {
  const ignored = ['.git', ...readFileSync(join(ROOT, '.gitignore'), 'utf8').split(/\/?\n/)];
  const walk = (folder) =>
    readdirSync(join(ROOT, folder), { withFileTypes: true })
      .filter(({ name }) => !ignored.includes(name))
      .flatMap((each) => [`${folder}/${each.name}`, ...(each.isDirectory() ? walk(`${folder}/${each.name}`) : [])]);
  const paths = walk('');
  const isSourcePath = (word) =>
    /^[a-z.][\w.-]*(\/[\w.-]*)+$/.test(word) &&
    !word.startsWith('./') &&
    (paths.includes(`/${word.split('/')[0]}`) || /\.(tsx?|mjs)$/.test(word));
  expectAll(
    (page) => commandLinesOf(page).flatMap((line) => line.split(' ').filter(isSourcePath)),
    (word) => paths.some((path) => path.endsWith(`/${word.replace(/\/$/, '')}`)),
  );
});

test('`cumulo` has the commands and flags that are named', () => {
  const exists = (line) => {
    let command = createProgram();
    for (const word of line.split(/[ [\]]+/).filter(Boolean)) {
      if (word.startsWith('-')) {
        if (word !== '--help' && !command.options.some(({ short, long }) => word === short || word === long))
          return false;
      } else if (command.commands.length > 0) {
        command = command.commands.find((each) => each.name() === word);
        if (command === undefined) return false;
      }
    }
    return true;
  };
  // Quoted text is an argument, and may hold the flags of the shell's commands.
  const callsIn = (line) => captured(line.replace(/'.*?'/g, 'TEXT'), /(?:^|npx |[|&] )cumulo ([^|&>#]+)/g);
  expectAll((page) => commandLinesOf(page).flatMap(callsIn), exists);
});

test('npm has the scripts that are named', () => {
  const { scripts } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  expectAll(
    (page) => commandLinesOf(page).flatMap((line) => captured(line, /\bnpm run ([\w:-]+)/g)),
    (name) => name in scripts,
  );
});

test('docs/client.md gives every limit', () => {
  const units = { undefined: 1, KiB: 2 ** 10, MiB: 2 ** 20, GiB: 2 ** 30 };
  const rows = readPage('docs/client.md')
    .prose.split('## Limits')[1]
    .matchAll(/^\| (.+?) \| ([\d,]+)(?: (.iB))? \|/gm);
  const listed = Array.from(rows, ([, name, amount, unit]) => [name, amount.replaceAll(',', '') * units[unit]]);
  expect(Object.fromEntries(listed)).toEqual(LIMITS);
});

test('docs/client.md gives each method of the client a line', () => {
  const report = readFileSync(join(ROOT, 'test/unit/promises/api-report.txt'), 'utf8');
  const sections = readPage('docs/client.md').prose.split(/^#+ /m);
  const listedUnder = (title) =>
    captured(
      sections.find((each) => each.startsWith(`${title}\n`)),
      /^\| `(\w+)` \|/gm,
    );
  const membersOf = (name) => new RegExp(`^class ${name} \\{[^]*?^\\}`, 'm').exec(report)[0];
  const parts = [...membersOf('Client').matchAll(/readonly (\w+): (\w+);/g)];
  expect(parts.length).toBeGreaterThan(5);
  for (const [path, name] of [['client', 'Client'], ...parts.map(([, part, type]) => [`client.${part}`, type])]) {
    const listed = [...listedUnder(`\`${path}\``), ...listedUnder('Settings')];
    expect(listed, path).toEqual(expect.arrayContaining(captured(membersOf(name), /^ {2}(\w+)[(<]/gm)));
  }
});
