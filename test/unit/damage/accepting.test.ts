// Giving up the rows of damaged files: only those, in every table that has them, whatever happens meanwhile.
import { expect, test } from 'vitest';
import { toBytes } from '../../../lib/base/bytes.ts';
import { Mutation } from '../../../lib/client/index.ts';
import {
  ACCEPT,
  damage,
  flippedAt,
  flushed,
  isListed,
  objectsEnding,
  ROWS,
  removed,
  SMALL_BLOCKS,
  truncated,
  withFile,
} from '../../support/damage.ts';
import { at } from '../../support/points.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';
import { scenario } from '../../support/scenario.ts';

const CLEAN = { problems: [], losses: [] };
const entriesOf = async (client, table) => (await client.scan(table).toArray()).map((entry) => entry.toText());

test.each(seedsToRun(6))(
  'every entry outside the listed rows and files is kept, and all works again (seed %i)',
  (seed) =>
    scenario({}, async (stage) => {
      const { client, cluster } = stage;
      const { tables, snapshots } = client;
      const random = new SeededRandom(seed);
      const prefix = random.pick(['', '', 'p'.repeat(998)]);
      const someRow = () => prefix + random.pick(ROWS);
      const someSplits = () => [someRow(), someRow()].map((row) => row.slice(0, 1000));
      await tables.setProperties('t', {
        ...SMALL_BLOCKS,
        'table.file.compress.blocksize.index': random.pick(['200', '128K']),
      });
      const hasGroups = random.chance(0.7);
      if (hasGroups) await tables.setLocalityGroups('t', { one: ['a'], two: ['b'] });

      // Each entry's value is the number of its file. A row has up to 40 cells, and so may span blocks.
      const files = [];
      for (let number = 0; number < 3; number++) {
        const mutations = Array.from({ length: 40 }, (_, i) => {
          const mutation = new Mutation(someRow());
          for (let cell = random.pick([1, 3, 40]); cell > 0; cell--)
            mutation.put(random.pick(['a', 'b', 'c']), `${number} ${i} ${cell}`, `${number}`);
          return mutation;
        });
        await client.write('t', mutations);
        files.push(await flushed(client, cluster, []));
      }
      await tables.addSplits('t', someSplits());
      for (const name of ['offline', 'deleted']) await tables.clone('t', name, { offline: name === 'offline' });
      await tables.delete('deleted');
      await snapshots.create('s', { tables: ['t'] });
      await tables.addSplits('t', someSplits());
      const before = await entriesOf(client, 't');

      const flipped = () =>
        flippedAt(...Array.from({ length: 1 + random.below(4) }, () => 0.02 + random.fraction() * 0.6));
      await damage(cluster, files[random.below(2)], flipped());
      if (random.chance(0.5)) await damage(cluster, files[2], random.pick([removed, truncated, flipped()]));
      const listed = (await client.check({ deep: true })).losses;
      const { losses, problems } = await client.check(ACCEPT);
      expect(problems).toEqual([]);
      expect(losses.length).toBeGreaterThan(0);
      expect(new Set(losses)).toEqual(new Set(listed.map((loss) => ({ ...loss, givenUp: true }))));
      expect((await client.instance.status()).problems).toEqual([]);

      await tables.online('offline');
      await snapshots.undelete('deleted');
      await snapshots.restore('s', 't', { as: 'restored' });
      expect(await client.check({ deep: true })).toMatchObject(CLEAN);
      for (const table of ['t', 'offline', 'deleted', 'restored']) {
        const own = losses.filter((loss) => (loss.snapshot ? 'restored' : loss.table) === table);
        const isLost = ({ row, value }) =>
          isListed(
            own.filter(({ file }) => file === files[value].name),
            row,
          );
        const kept = await entriesOf(client, table);
        // Undamaged locality groups keep their entries in the listed rows too.
        const rescued = new Set(hasGroups ? kept.map(({ qualifier }) => qualifier) : []);
        expect(kept).toEqual(before.filter((entry) => !isLost(entry) || rescued.has(entry.qualifier)));
        expect(before.length - kept.length).toBeLessThanOrEqual(
          own.reduce((sum, { entries = Infinity }) => sum + entries, 0),
        );
        await tables.addSplits(table, someSplits());
        await tables.merge(table);
        await tables.compact(table);
        expect(await entriesOf(client, table)).toEqual(kept);
      }
    })(),
);

test(
  'a check gives up no more losses than it can list, and the next goes on',
  scenario({ servers: 1 }, async (stage) => {
    const { client, cluster } = stage;
    await client.tables.setProperties('t', { ...SMALL_BLOCKS, 'table.file.compress.blocksize.index': '1M' });
    // Each row fills a block, and the index cannot shorten the bounds.
    const rows = Array.from({ length: 800 }, (_, i) => `${'p'.repeat(500)}${1000 + i}`);
    const file = await flushed(client, cluster, rows);
    await damage(cluster, file, flippedAt(...Array.from({ length: 150 }, (_, i) => (i + 1) / 180)));
    const first = await client.check(ACCEPT);
    expect(first.losses.length).toBeGreaterThan(64);
    expect(first.lossCount).toBeGreaterThan(first.losses.length);
    const second = await client.check(ACCEPT);
    expect(second.problems).toEqual([]);
    const givenUp = [...first.losses, ...second.losses].filter((loss) => loss.givenUp);
    expect(givenUp).toHaveLength(first.lossCount);
    expect(await stage.rows()).toEqual(rows.filter((row) => !isListed(givenUp, row)));
  }),
);

test(
  'a file that is put back after it was listed loses nothing',
  withFile({}, async (stage, file) => {
    const putBack = await damage(stage.cluster, file, removed);
    const starting = stage.holdBefore(at.operationStarts('giveUp'));
    const checked = stage.client.check(ACCEPT);
    await starting.reached();
    await putBack();
    await starting.release();
    expect(await checked).toMatchObject(CLEAN);
    expect(await stage.rows()).toEqual(ROWS);
  }),
);

test(
  'a server that takes a check over reports what the dead one gave up, however late that lands',
  withFile({ servers: 2 }, async (stage, file) => {
    const { client, cluster } = stage;
    await damage(cluster, file, flippedAt(0.2));
    const starting = stage.holdBefore(at.operationStarts('giveUp'));
    const checked = client.check(ACCEPT);
    const { process } = await starting.reached();
    const resuming = stage.holdAfter(at.outcomeIsRead);
    cluster.kill([...cluster.servers].find((server) => server.process === process));
    await resuming.reached();
    await starting.land();
    await stage.until(async () => (await client.operations.list()).length === 0);
    await resuming.release();
    const { losses } = await checked;
    expect(losses).toMatchObject([{ givenUp: true }]);
    expect(await stage.rows()).toEqual(ROWS.filter((row) => !isListed(losses, row)));
  }),
);

test(
  'damage that comes after the listing is not given up',
  withFile({}, async (stage, file) => {
    await damage(stage.cluster, file, flippedAt(0.2));
    const starting = stage.holdBefore(at.operationStarts('giveUp'));
    const checked = stage.client.check(ACCEPT);
    await starting.reached();
    const putBack = await damage(stage.cluster, file, flippedAt(0.6));
    await starting.release();
    const { losses } = await checked;
    expect(losses).toMatchObject([{ givenUp: true }, { givenUp: false }]);
    await putBack();
    expect(await stage.rows()).toEqual(ROWS.filter((row) => !isListed([losses[0]], row)));
  }),
);

test(
  'a loss is accepted only together with a repair, and only in format 2',
  withFile({ firstFormat: true }, async (stage, file) => {
    const { client, cluster } = stage;
    await damage(cluster, file, removed);
    await expect(client.check({ acceptLoss: true })).rejects.toThrow('needs repair');
    await expect(client.check(ACCEPT)).rejects.toMatchObject({
      code: 'UNSUPPORTED',
      message: expect.stringContaining('admin upgrade'),
    });
    const lost = { table: 't', rows: {}, entries: ROWS.length, toTimestamp: expect.any(BigInt) };
    expect((await client.check({ repair: true })).losses).toMatchObject([{ ...lost, givenUp: false }]);
    await client.instance.upgrade();
    expect((await client.check(ACCEPT)).losses).toMatchObject([{ ...lost, givenUp: true }]);
    expect(await stage.rows()).toEqual([]);
  }),
);

test(
  "a missing list of files costs its tablet's files, but not what is in the log, and nothing while it is served",
  scenario({ servers: 1, splits: ['s'] }, async (stage) => {
    const { client, cluster } = stage;
    await client.tables.setProperties('t', SMALL_BLOCKS);
    // Long bounds make a few references too large for the tablet's record.
    const staged = [];
    for (const row of ROWS.slice(0, 20))
      staged.push(...(await client.bulk.stage('t', [new Mutation(row.padEnd(990, '.')).put('f', 'q', 'v')])));
    await client.bulk.import('t', staged);
    await stage.put('a');
    await stage.put('z');
    await cluster.storage.objects.delete((await objectsEnding(cluster, '.list')).map(({ name }) => name));
    expect(await client.check(ACCEPT)).toMatchObject({ problems: [expect.stringContaining('compact')], losses: [] });

    cluster.kill(await stage.owner());
    await cluster.addServer();
    await stage.until(async () => (await stage.tablets())[0].damage);
    expect(await client.check(ACCEPT)).toMatchObject({
      problems: [],
      repaired: 20,
      losses: [{ table: 't', rows: { through: toBytes('s') }, entries: 20, givenUp: true }],
    });
    expect(await stage.rows()).toEqual(['a', 'z']);
  }),
);

test(
  'a damaged block of a sparse locality group costs no other family',
  scenario({ servers: 1 }, async ({ client, cluster }) => {
    await client.tables.setProperties('t', SMALL_BLOCKS);
    await client.tables.setLocalityGroups('t', { sparse: ['mark'] });
    await client.write(
      't',
      [ROWS[0], ROWS.at(-1)].map((row) => new Mutation(row).put('mark', 'q', 'MARKED')),
    );
    const file = await flushed(client, cluster, ROWS);
    const others = (await entriesOf(client, 't')).filter(({ family }) => family !== 'mark');
    expect(others).toHaveLength(ROWS.length);
    await damage(cluster, file, (bytes) => bytes.with(Buffer.from(bytes).indexOf('MARKED'), 0));
    expect(await client.check(ACCEPT)).toMatchObject({ problems: [], losses: [{ givenUp: true }] });
    expect(await entriesOf(client, 't')).toEqual(others);
    expect(await client.check({ deep: true })).toMatchObject(CLEAN);
  }),
);
