import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../../', import.meta.url));

const FENCED = /^```(.*)\n([\s\S]*?)^```$/gm;
/** A comment that gives a line of its block's output. */
const PRINTS = /(?:\/\/|#) → (.*)$/gm;

/** A page's code blocks, and its text without them. A fence such as `sh no-run` keeps the tests from running a block. */
export function readPage(path: string) {
  const text = readFileSync(join(ROOT, path), 'utf8');
  const blocks = Array.from(text.matchAll(FENCED), ({ 1: fence, 2: code, index }) => ({
    language: fence.split(' ')[0],
    runs: !fence.endsWith(' no-run'),
    line: text.slice(0, index).split('\n').length,
    code,
    prints: Array.from(code.matchAll(PRINTS), ([, line]) => line),
  }));
  return { path, blocks, prose: text.replace(FENCED, '') };
}

export const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  'bench/peer/README.md',
  ...readdirSync(join(ROOT, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
].map(readPage);

/** The first block of the page that holds the text. */
export function blockWith(path: string, text: string) {
  const block = readPage(path).blocks.find(({ code }) => code.includes(text));
  if (block === undefined) throw new Error(`No block of ${path} holds ${text}`);
  return block;
}
