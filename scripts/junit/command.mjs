// A command that runs another project's JUnit tests, and compares their outcomes with a list.
import { mkdirSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Command, InvalidArgumentError, Option } from 'commander';
import { inJavaFolder } from '../java/tools.mjs';
import { Job } from './job.mjs';
import { isAsListed, nameOf, OUTCOMES, readList, record } from './list.mjs';

const MESSAGE_LENGTH = 300;

function positive(text) {
  if (!/^[1-9]\d{0,5}$/.test(text)) throw new InvalidArgumentError('Give a whole number from 1 to 999999.');
  return Number(text);
}

function choose(suite, filters, { list, quick, listed, on }) {
  const all = readList(list, suite.columns);
  const unmatched = filters.find((filter) => !all.some((test) => nameOf(test).includes(filter)));
  if (unmatched) throw new Error(`No test has "${unmatched}" in its name.`);
  const chosen = all
    .filter((test) => filters.length === 0 || filters.some((filter) => nameOf(test).includes(filter)))
    .filter((test) => (!quick || test.part === 'quick') && (!listed || test[on] === listed));
  if (chosen.length === 0) throw new Error('No test fits all of these options.');
  return chosen;
}

async function runAll(suite, tests, { on, jobs, limit, logs }, report) {
  const fixtureIn = await suite.install(on);
  const classes = [...new Set(tests.map((test) => test.class))];
  const folder = realpathSync(mkdtempSync(join(tmpdir(), `${suite.name}-tests-`)));
  const options = { logs, limitSeconds: limit };
  const all = Array.from({ length: jobs }, (_, index) => new Job(fixtureIn(join(folder, `${index}`)), options));
  const cleanUp = async () => {
    await Promise.all(all.map((job) => job.close()));
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  };
  const work = async (job) => {
    while (classes.length > 0) {
      const testClass = classes.shift();
      const byMethod = new Map(tests.filter((test) => test.class === testClass).map((test) => [test.method, test]));
      await job.runClass(testClass, [...byMethod.keys()], (result) => report(byMethod.get(result.method), result));
    }
    await job.close();
  };
  const interrupted = new Promise((_, reject) => {
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => reject(new Error('Interrupted.')));
  });
  await Promise.race([Promise.all(all.map(work)), interrupted]).finally(cleanUp);
}

async function main(suite, filters, options) {
  const { on, update, list } = options;
  const tests = choose(suite, filters, options);
  const logs = options.logs ?? fileURLToPath(new URL(`../../build/${suite.name}-tests/${on}`, import.meta.url));
  mkdirSync(logs, { recursive: true });
  const counts = { pass: 0, fail: 0, skip: 0 };
  const surprises = [];
  const startedAt = performance.now();

  await runAll(suite, tests, { ...options, logs }, (test, { outcome, seconds, message: whole }) => {
    const message = whole.replace(/[\s\p{Cc}]+/gu, ' ').slice(0, MESSAGE_LENGTH);
    const line = `${outcome} ${nameOf(test)} (${seconds.toFixed(1)} s)`;
    counts[outcome] += 1;
    console.log(`${line} ${message}`.trimEnd());
    if (!isAsListed(test, on, outcome)) surprises.push(`  ${line}, listed as ${test[on]}`);
    if (update) record(list, suite.columns, nameOf(test), on, { outcome, message });
  });

  const seconds = Math.round((performance.now() - startedAt) / 1000);
  if (surprises.length > 0) console.log(`\nNot as listed${update ? ' until now' : ''}:\n${surprises.join('\n')}`);
  console.log(`\n${counts.pass} passed, ${counts.fail} failed and ${counts.skip} skipped on ${on}, in ${seconds} s.`);
  console.log(`The logs are in ${logs}`);
  suite.checkRun?.();
  process.exitCode = surprises.length > 0 && !update ? 1 : 0;
}

/**
 * Runs the command of a suite, which has:
 *
 * - a `name`, as in `npm run test:NAME` and java/NAME-tests/list.tsv, a `description`, and the list's `columns`;
 * - `install(system)`, which resolves to a function that makes the fixture of a job in a folder;
 * - if it likes, `options` of its own, and `checkRun()`, which throws if the run does not prove what it should.
 */
export async function runSuite(suite) {
  const command = new Command(`npm run test:${suite.name} --`)
    .description(`Run ${suite.description}, and compare their outcomes with the list`)
    .argument('[filters...]', 'run the tests whose CLASS#METHOD contains one of these');
  for (const option of suite.options ?? []) command.addOption(option);
  await command
    .addOption(new Option('--listed <outcome>', 'run only the tests that are listed so').choices(OUTCOMES))
    .option('--update', 'write the outcomes into the list')
    .option('--jobs <count>', 'how many classes to run at once', positive, 1)
    .option('--limit <seconds>', 'the time limit of each test', positive, 300)
    .option('--list <file>', 'the list', inJavaFolder(`${suite.name}-tests/list.tsv`))
    .option('--logs <folder>', `where to write a log for each class (default: build/${suite.name}-tests/SYSTEM)`)
    .action((filters, options) => main(suite, filters, { on: 'cumulo', ...options }))
    .parseAsync()
    .catch((error) => {
      console.error(error.message);
      process.exit(1);
    });
}
