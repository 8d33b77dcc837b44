// Read from the text, which Ruff keeps regular, so that the report needs no Python.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const captured = (text, pattern) => Array.from(text.matchAll(pattern), ([, found]) => found);
const oneLine = (text) => text.replace(/\s+/g, ' ').replaceAll('( ', '(').replace(/,? \)/g, ')').trim();

/** Not exported, but what is exported leads to them. */
const REACHED = ['Tables', 'Namespaces', 'Security', 'Settings', 'Lexicoders', 'PushdownDataset', 'Scanner'];

function sourceOf(folder) {
  const modules = readdirSync(folder, { recursive: true }).filter((name) => /^_.*\.py$/.test(name));
  return modules.map((name) => readFileSync(join(folder, name), 'utf8').replace(/""".*?"""/gs, '')).join('\n');
}

function declaration(source, name) {
  const [whole] = new RegExp(`^(?:(?:class|def) ${name}\\b|${name} =).*?(?=^[^\\s)\\]]|$(?!\\n))`, 'ms').exec(source);
  if (whole.startsWith('def')) return oneLine(/^.*?\) -> [^\n]*(?=:$)/ms.exec(whole)[0]);
  if (!whole.startsWith('class')) return oneLine(whole);
  const fields = captured(whole, /^ {4}([a-z]\w*: .*)/gm);
  const assigned = captured(whole, /self\.([a-z]\w*) = /g).filter((each) => !whole.includes(`\n    ${each}: `));
  // Users get a client or a scan from a call, so a constructor that takes the session is not theirs.
  const methods = captured(whole, /^ {4}(def (?:[a-z]|__)\w*\(.*?\) -> [^\n]*):$/gms).filter(
    (method) => !method.includes('session: Session'),
  );
  return [whole.split('\n')[0], ...[...fields, ...new Set(assigned), ...methods].map(oneLine)].join('\n  ');
}

export function pythonReport(root: string) {
  const [client, spark] = ['cumulo', 'cumulo/spark'].map((folder) => sourceOf(join(root, 'python/src', folder)));
  const exported = (source) => captured(/__all__ = \[.*?\]/s.exec(source)[0], /"(\w+)"/g);
  const reads = captured(spark, /\b(?:options|self)\.(?:get|flag)\(("\w+"|name,.* for name in .*)/g);
  const options = new Set(captured(String(reads), /"(\w+)"/g));
  return {
    'Python: cumulo': [...exported(client), ...REACHED].map((name) => declaration(client, name)),
    'Python: cumulo.spark': [
      ...exported(spark).map((name) => declaration(spark, name)),
      `options: ${[...options].sort().join(' ')}`,
    ],
  };
}
