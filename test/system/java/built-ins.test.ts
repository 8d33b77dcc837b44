// Each built-in iterator beside Accumulo's own class, which the Java host runs over the same entries.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { unzipSync } from 'fflate';
import { expect, test } from 'vitest';
import { printable, toBytes } from '../../../lib/base/bytes.ts';
import { BUILT_IN_TYPES } from '../../../lib/iterators/registry.ts';
import { filesIn } from '../../../scripts/java/tools.mjs';
import { ensureJavaHost } from '../../../tserver-fargate/java/build.ts';
import { jarOrSkip } from '../../support/java.ts';
import { startInstance } from '../../support/local-instance.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';
import { CASES } from './built-ins/cases.ts';
import { AUTHORIZATIONS, PLAIN, randomColumns, randomMutations, randomRange, someOf } from './built-ins/data.ts';

const SEEDS = seedsToRun(1);
const SCANS = 30;
const EVERYTHING = { labels: true, deletes: true };
const DEFAULTS = {
  shape: PLAIN,
  options: () => ({}),
  cuts: { start: true, end: true },
  adjust: (entries) => entries,
  differs: () => false,
  compacts: EVERYTHING,
};

/** By their short names, the Java names of the built-in iterators that Accumulo 2.1 still has. */
async function accumuloClasses() {
  const jars = filesIn(join(await ensureJavaHost(() => {}), 'lib'));
  const files = new Set();
  unzipSync(readFileSync(jars.find((jar) => jar.includes('accumulo-core-'))), {
    filter: ({ name }) => void files.add(name),
  });
  const exists = (name) => files.has(`${name.replaceAll('.', '/')}.class`);
  return new Map(BUILT_IN_TYPES.flatMap(({ names }) => names.filter(exists).map((name) => [names[0], name])));
}

/** Ours, and then Accumulo's. */
const settingsOf = (type, options) => [
  { priority: 10, name: 'tried', type, options },
  { priority: 10, name: 'tried', type: 'stock.Stock', options: { ...options, stock: type } },
];

const lineOf = ({ key, value }) => `${key} ${printable(toBytes(value))}`;

/** Where both refuse the data, they agree. */
function outcomeOf(entries) {
  return entries.then(
    (all) => all.map(lineOf),
    (error) => (error.code === 'ITERATOR_FAILED' ? 'fails' : Promise.reject(error)),
  );
}

async function compareScans({ client, random, type, table, trial }) {
  const { shape, cuts, adjust, differs } = trial;
  let returned = 0;
  for (let scan = 0; scan < SCANS; scan++) {
    const options = trial.options(random, { compacting: false });
    const range = randomRange(random, shape, cuts);
    const columns = randomColumns(random, shape);
    const authorizations = someOf(random, AUTHORIZATIONS, 0.7);
    if (differs({ range, columns })) continue;
    const read = (...iterators) => client.scan(table, { range, columns, authorizations, iterators }).toArray();
    const [ours, theirs] = settingsOf(type, options);
    const [actual, expected] = await Promise.all([
      outcomeOf(read(ours)),
      outcomeOf(read(theirs).then((entries) => adjust(entries, options))),
    ]);
    const how = `${table}: a scan of ${range} with ${JSON.stringify({ options, columns, authorizations })}`;
    expect(actual, how).toEqual(expected);
    if (actual !== 'fails') returned += actual.length;
  }
  expect(returned === 0, `${table}: whether no scan returned anything`).toBe(trial.returnsNothing === true);
}

/** A table cannot keep an empty option. */
function optionsForTable(random, trial) {
  const options = trial.options(random, { compacting: true });
  return Object.values(options).includes('') ? optionsForTable(random, trial) : options;
}

/** Two copies of the table's file each take the same writes in a flush, and are then compacted. */
async function compareCompactions({ client, random, type, table, trial }) {
  const newer = randomMutations(random, trial.shape, trial.compacts);
  const options = optionsForTable(random, trial);
  const outcomes = settingsOf(type, options).map(async (setting, side) => {
    const copy = `${table}_${side}`;
    const read = async () => {
      const entries = await client.scan(copy, { authorizations: AUTHORIZATIONS }).toArray();
      return trial.adjust(entries, options).map(lineOf);
    };
    await client.tables.clone(table, copy, { flush: false });
    await client.tables.attachIterator(copy, setting, { scopes: ['minc', 'majc'] });
    await client.write(copy, newer);
    await client.tables.flush(copy);
    const flushed = await read();
    await client.tables.compact(copy);
    return { flushed, compacted: await read() };
  });
  const [actual, expected] = await Promise.all(outcomes);
  expect(actual, `${table}: a flush and a compaction with ${JSON.stringify(options)}`).toEqual(expected);
}

async function compare(client, name, type, seed) {
  const trial = { ...DEFAULTS, ...CASES[name] };
  const random = new SeededRandom(seed * 1000 + Object.keys(CASES).indexOf(name));
  const fill = async (table, labels) => {
    const write = () => client.write(table, randomMutations(random, trial.shape, { labels, deletes: true }));
    await client.tables.create(table, { limitVersions: false });
    await write();
    await client.tables.flush(table);
    await write();
    return { client, random, type, table, trial };
  };
  const labelled = await fill(`${name}_seed${seed}`, true);
  await compareScans(labelled);
  if (!trial.compacts) return;
  await compareCompactions(trial.compacts.labels ? labelled : await fill(`${name}_unlabelled_seed${seed}`, false));
}

test("the built-in iterators give what Accumulo's classes do", { timeout: 300_000 * SEEDS.length }, async ({
  skip,
}) => {
  const jar = await jarOrSkip(skip, fileURLToPath(new URL('classes/stock', import.meta.url)));
  const classes = await accumuloClasses();
  expect(Object.keys(CASES).sort()).toEqual([...classes.keys()].sort());

  const client = await (await startInstance()).connect();
  await client.extensions.uploadJars([{ name: 'stock.jar', content: readFileSync(jar) }]);
  await client.security.setAuthorizations('root', AUTHORIZATIONS);
  for (const seed of SEEDS) for (const [name, type] of classes) await compare(client, name, type, seed);
});
