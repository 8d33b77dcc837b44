// Reads and writes a suite's list.tsv, whose first lines explain it. Each suite has its own `columns`.
import { readFileSync, writeFileSync } from 'node:fs';

export const OUTCOMES = ['pass', 'fail', 'skip', 'not-run'];
export const SYSTEMS = ['cumulo', 'accumulo'];

export const nameOf = (test) => `${test.class}#${test.method}`;

const linesOf = (file) =>
  readFileSync(file, 'utf8')
    .replace(/^\uFEFF/, '')
    .split(/\r?\n/);
const isTest = (line) => line.trim() !== '' && !line.startsWith('#') && !line.startsWith('class\t');

function parse(line, columns) {
  const cells = line.split('\t');
  return Object.fromEntries(columns.map((column, index) => [column, cells[index]?.trim() ?? '']));
}

function problemWith(test) {
  if ('part' in test && !['quick', 'full'].includes(test.part)) return `its part is "${test.part}", not quick or full`;
  const system = SYSTEMS.find((each) => each in test && !OUTCOMES.includes(test[each]));
  if (system) return `its outcome on ${system} is "${test[system]}", not one of ${OUTCOMES.join(', ')}`;
  return ['fail', 'skip'].includes(test.cumulo) && !test.reason ? 'it does not pass, and has no reason' : undefined;
}

export function readList(file, columns) {
  const tests = linesOf(file)
    .filter(isTest)
    .map((line) => parse(line, columns));
  for (const test of tests) {
    const problem = problemWith(test);
    if (problem) throw new Error(`${file} is wrong about ${nameOf(test)}: ${problem}.`);
  }
  return tests;
}

/** A test whose outcome is not listed yet is expected to pass. */
export const isAsListed = (test, system, outcome) => outcome === (test[system] === 'not-run' ? 'pass' : test[system]);

/** Changes one test's line. A reason that someone has written stays for as long as the outcome does. */
export function record(file, columns, name, system, { outcome, message }) {
  const lines = linesOf(file).map((line) => {
    const test = parse(line, columns);
    if (!isTest(line) || nameOf(test) !== name) return line;
    const explained = test.cumulo === outcome && !test.reason.startsWith('unexplained: ');
    if (system === 'cumulo' && !explained) test.reason = outcome === 'pass' ? '' : `unexplained: ${message}`;
    test[system] = outcome;
    return columns
      .map((column) => test[column])
      .join('\t')
      .trimEnd();
  });
  writeFileSync(file, lines.join('\n'));
}
