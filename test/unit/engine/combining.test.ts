// No flush, compaction or reshaping changes what a scan with combiners returns.

import { expect, test } from 'vitest';
import { toText } from '../../../lib/base/bytes.ts';
import { iterators, Mutation } from '../../../lib/client/index.ts';
import { encodings } from '../../../lib/iterators/index.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';
import { at } from '../../support/points.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';
import { scenario } from '../../support/scenario.ts';

const SUM = iterators.sum({ columns: 'all' });
const ONLY_FULL = { reduceOnFullCompactionOnly: 'true' };
const withOptions = (setting, options) => ({ ...setting, options: { ...setting.options, ...options } });
const add = (amount, row = 'r') => new Mutation(row).put('f', 'q', String(amount));

async function summing(setting = SUM, options = {}) {
  const { client } = await startCluster();
  await client.tables.create('t');
  await client.tables.attachIterator('t', setting, options);
  return client;
}

async function importWithTime({ bulk }, table, mutation) {
  await bulk.import(table, await bulk.stage(table, [mutation]), { setTime: true });
}

test('an imported amount is not added to a counter whose delete was still in memory', async () => {
  const client = await summing();
  await client.write('t', add(100));
  await client.tables.flush('t');
  await client.write('t', new Mutation('r').putDelete('f', 'q'));
  await importWithTime(client, 't', add(1));
  await client.tables.compact('t', { flush: false });
  expect(await linesOf(client.scan('t'))).toEqual(['r f:q 1']);
});

test.each([
  ['a flush', ({ tables }) => tables.flush('t')],
  ['a compaction of the files alone', ({ tables }) => tables.compact('t', { flush: false })],
])('an imported delete of a counter that was still in memory outlasts %s', async (_, rewrite) => {
  const client = await summing();
  await client.write('t', add(100));
  await importWithTime(client, 't', new Mutation('r').putDelete('f', 'q'));
  await client.write('t', add(1));
  await rewrite(client);
  expect(await linesOf(client.scan('t'))).toEqual(['r f:q 1']);
});

test(
  'what is added while an import flushes its tablet is not lost to the imported delete, or joined to what that hides',
  scenario({ servers: 1 }, async (stage) => {
    const { client } = stage;
    await client.tables.attachIterator('t', SUM);
    await client.write('t', add(100));
    const files = await client.bulk.stage('t', [new Mutation('r').putDelete('f', 'q')]);
    const flush = stage.holdBefore(at.fileIsUploaded);
    const imported = client.bulk.import('t', files, { setTime: true });
    await flush.reached();
    await client.write('t', add(1));
    await flush.release();
    await imported;
    await client.tables.compact('t');
    expect(await linesOf(client.scan('t'))).toEqual(['r f:q 1']);
  }),
);

test('a counter that is deleted and begun again stays so after a flush and a compaction', async () => {
  const client = await summing();
  await client.write('t', add(100));
  await client.tables.flush('t');
  await client.write('t', new Mutation('r').putDelete('f', 'q'));
  await client.write('t', add(1));
  await client.tables.flush('t');
  expect(await linesOf(client.scan('t'))).toEqual(['r f:q 1']);
  await client.tables.compact('t');
  expect(await linesOf(client.scan('t'))).toEqual(['r f:q 1']);
});

test(
  'a partial compaction that a combiner sits out keeps every version of its cells',
  scenario({ servers: 1 }, async (stage) => {
    const { client, world } = stage;
    const { tables } = client;
    await tables.create('sums');
    await tables.attachIterator('sums', withOptions(iterators.sum({ columns: [{ family: 'f' }] }), ONLY_FULL));
    await client.write('sums', new Mutation('large').put('g', 'q', world.random.bytes(100_000)));
    await tables.flush('sums');
    for (let i = 0; i < 5; i++) {
      await client.write('sums', add(1).put('g', 'q', `version ${i}`));
      await tables.flush('sums');
    }
    await stage.until(async () => (await tables.listTablets('sums'))[0].files <= 4);
    expect((await linesOf(client.scan('sums'))).slice(1)).toEqual(['r f:q 5', 'r g:q version 4']);
    // The cell that no combiner needs has lost its old versions.
    expect((await tables.listTablets('sums'))[0].entries).toBeLessThan(11);
  }),
);

test('an uploaded combiner that runs only in scans gets every version', async () => {
  const { client } = await startCluster();
  await client.extensions.upload(
    'product',
    `import { defineCombiner, encodings } from 'cumulo/iterators';
    export default defineCombiner({ name: 'Product', encoding: encodings.long.STRING, create: () => (a, b) => a * b });`,
  );
  await client.tables.create('t');
  const product = { priority: 10, name: 'product', type: 'product', options: { all: 'true' } };
  await client.tables.attachIterator('t', product, { scopes: ['scan'] });
  await client.write('t', [add(2), add(3), add(7)]);
  await client.tables.compact('t');
  expect(await linesOf(client.scan('t'))).toEqual(['r f:q 42']);

  await client.tables.addConstraint('t', 'CombinerConstraint');
  await expect(client.write('t', add('x'))).rejects.toThrow(/r f:q \[\] is not in the encoding of Product/);
});

test('CombinerConstraint refuses what a combiner cannot decode, names the cell, and lets all else through', async () => {
  const client = await summing(iterators.sum({ columns: [{ family: 'n' }] }));
  const lossy = iterators.max({ columns: [{ family: 'm' }], lossy: true, priority: 11 });
  await client.tables.attachIterator('t', lossy);
  await client.tables.addConstraint('t', 'CombinerConstraint');
  const writing = client.write('t', [
    new Mutation('good').put('n', 'q', '2').put('other', 'q', '1.5').put('m', 'q', '1.5').putDelete('n', 'gone'),
    new Mutation('bad').put('other', 'q', 'v').put('n', 'q', '1.5'),
  ]);
  await expect(writing).rejects.toMatchObject({
    code: 'MUTATIONS_REJECTED',
    violations: [{ constraint: 'CombinerConstraint', code: 1, count: 1 }],
    message: expect.stringContaining('bad n:q [] is not a 64-bit number of type STRING, which the combiner sum needs'),
  });
  await client.tables.compact('t');
  expect((await client.scan('t').toArray()).map(({ row }) => toText(row))).toEqual(['good', 'good', 'good']);

  const writer = client.createConditionalWriter('t', { concurrency: 1 });
  const absent = [{ family: 'n', qualifier: 'q' }];
  const outcomes = ['x', 'y', 'z'].map((row) =>
    writer.write(new Mutation(row).put('n', 'q', ''), absent).catch(String),
  );
  expect(await Promise.all(outcomes)).toEqual(['x', 'y', 'z'].map((row) => expect.stringContaining(`${row} n:q`)));
});

test('a value that cannot be decoded is named by the scan, the flush and the compaction that it fails', async () => {
  const client = await summing();
  await client.write('t', add(1.5, 'spoilt'));
  const named = { code: 'ITERATOR_FAILED', message: expect.stringContaining('spoilt f:q []') };
  await expect(client.scan('t').toArray()).rejects.toMatchObject(named);
  await expect(client.tables.flush('t')).rejects.toMatchObject(named);
  await expect(client.tables.compact('t')).rejects.toMatchObject(named);
});

const text = (encode) => (random) => encode(random.below(2000) - 1000, random);
const long = (type) => text((n) => encodings.long[type].encode(BigInt(n)));
const longs = (type) =>
  text((n, random) => encodings.longArray[type].encode(Array(1 + random.below(3)).fill(BigInt(n))));
const decimal = text((n, random) => `${n}.${'5'.repeat(1 + random.below(3))}`);
const TYPES = ['STRING', 'FIXEDLEN', 'VARLEN'];
const AGGREGATORS = {
  StringSummation: long('STRING'),
  StringMin: long('STRING'),
  StringMax: long('STRING'),
  LongSummation: long('FIXEDLEN'),
  NumSummation: long('VARLEN'),
  NumArraySummation: longs('VARLEN'),
};
const COMBINERS = [
  ...['Summing', 'Min', 'Max'].flatMap((kind) => TYPES.map((type) => [`${kind}Combiner`, { type }, long(type)])),
  ...TYPES.map((type) => ['SummingArrayCombiner', { type }, longs(type)]),
  ...['Summing', 'Min', 'Max'].map((kind) => [`BigDecimal${kind}Combiner`, {}, decimal]),
  ...Object.entries(AGGREGATORS).map(([name, value]) => ['AggregatingIterator', { n: name }, value]),
];
const ROWS = [...'abcde'];

/** A table's versioning and combiner, in any order and scopes that scans use. */
function arrangement(random, type, typeOptions) {
  const lossy = type !== 'AggregatingIterator' && random.chance(0.3);
  const chosen = { columns: 'n', lossy: `${lossy}`, ...(random.chance(0.4) && ONLY_FULL) };
  const options = type === 'AggregatingIterator' ? typeOptions : { ...typeOptions, ...chosen };
  return {
    lossy,
    maxVersions: random.pick([1, 1, 2, 3, undefined]),
    combiner: { priority: random.pick([10, 10, 10, 30]), name: 'combiner', type, options },
    scopes: random.pick([undefined, undefined, undefined, ['scan'], ['scan', 'majc'], ['scan', 'minc']]),
  };
}

test.each(seedsToRun(COMBINERS.length))('a table that is never reshaped scans as one that is (seed %i)', (seed) =>
  scenario({ servers: 1 }, async ({ client, world }) => {
    const random = new SeededRandom(seed);
    const { tables } = client;
    const [type, typeOptions, value] = COMBINERS[seed % COMBINERS.length];
    const { lossy, maxVersions, combiner, scopes } = arrangement(random, type, typeOptions);
    const properties = {
      'table.file.max': random.pick(['2', '15']),
      'table.compaction.major.ratio': random.pick(['1.5', '2', '3']),
      'table.file.compress.blocksize': random.pick(['60', '100K']),
      'table.scan.max.memory': random.pick(['1', '512K']),
    };
    const timeType = random.pick(['millis', 'logical']);
    for (const table of ['calm', 'rough']) {
      await tables.create(table, { limitVersions: false, timeType, properties });
      if (maxVersions) await tables.attachIterator(table, iterators.versioning({ maxVersions }));
      await tables.attachIterator(table, combiner, { scopes });
      // It makes the oldest file large, so that the compactions that fall due leave that one out.
      await client.write(table, new Mutation('c').put('ballast', '', new SeededRandom(0).bytes(5000)));
    }

    let rough = 'rough';
    const reshapings = [
      ...Array(6).fill(() => tables.flush(rough)),
      () => world.sleep(2000),
      () => tables.compact(rough, { start: random.pick(ROWS), flush: random.chance(0.5) }),
      () => tables.addSplits(rough, [random.pick(ROWS)]),
      () => tables.merge(rough, { end: random.pick(ROWS) }),
      async () => {
        await tables.clone(rough, `${rough}_`);
        rough += '_';
      },
    ];
    const read = async (table) =>
      (await client.scan(table, { columns: [{ family: 'n' }, { family: 'plain' }] }).toArray()).map(
        (entry) => `${entry.toText().row} ${entry.toText().family} ${entry.value}`,
      );
    for (let round = 0; round < 25; round++) {
      const mutations = Array.from({ length: 1 + random.below(5) }, () => {
        const [mutation, family] = [new Mutation(random.pick(ROWS)), random.pick(['n', 'n', 'n', 'plain'])];
        if (random.chance(0.2)) return mutation.putDelete(family, '');
        return mutation.put(family, '', lossy && random.chance(0.3) ? Uint8Array.of(0x8f) : value(random));
      });
      for (const table of ['calm', rough]) await client.write(table, mutations);
      if (random.chance(0.3)) {
        const [late, family] = [new Mutation(random.pick(ROWS)), random.pick(['n', 'n', 'plain'])];
        await client.write(
          'calm',
          random.chance(0.5) ? late.putDelete(family, '') : late.put(family, '', value(random)),
        );
        await importWithTime(client, rough, late);
      }
      await random.pick(reshapings)();
      expect(await read(rough)).toEqual(await read('calm'));
    }
    expect((await tables.listTablets('calm'))[0].files).toBe(0);
  })(),
);
