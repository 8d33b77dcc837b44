import { expect, test } from 'vitest';
import { KiB } from '../../../lib/base/limits.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { scenario } from '../../support/scenario.ts';

const TABLE = 'acme.t';
const put = (row, bytes = KiB) => new Mutation(row).put('', '', new Uint8Array(bytes - row.length));
const exceeds = (work, text) =>
  expect(work).rejects.toMatchObject({ code: 'QUOTA_EXCEEDED', message: expect.stringMatching(text) });

/** The table has a tablet on each of three servers, for the rows a, m and z. */
function withQuotas(quotas, body) {
  return scenario({ servers: 3, site: { 'table.file.compress.type': 'none' } }, async (stage) => {
    const { namespaces, tables } = stage.client;
    const properties = Object.entries(quotas).map(([key, value]) => [`namespace.quota.${key}`, value]);
    await namespaces.create('acme', { properties: Object.fromEntries(properties) });
    await tables.create(TABLE, { splits: ['f', 't'], limitVersions: false });
    await stage.until(
      async () => new Set((await tables.listTablets(TABLE)).flatMap(({ server }) => server ?? [])).size === 3,
    );
    await stage.elapse(3000);
    await body(stage, stage.client);
  });
}

/** The bytes a second that some loops get through together, after a few seconds. */
async function rateOf({ world }, loops) {
  const [fromMs, untilMs] = [world.nowMs + 10_000, world.nowMs + 40_000];
  let bytes = 0;
  await Promise.all(
    loops.map(async (step) => {
      while (world.nowMs < untilMs) {
        const done = await step();
        if (world.nowMs >= fromMs && world.nowMs < untilMs) bytes += done;
      }
    }),
  );
  return bytes / 30;
}

test(
  'the quota of tables counts every way of getting one',
  withQuotas({ tables: '2' }, async (_, { tables, snapshots }) => {
    await tables.create('acme.gone');
    await snapshots.create('s');
    await tables.delete('acme.gone');
    await tables.clone('t', 'acme.second');
    const full = 'namespace.quota.tables of namespace acme is 2, and it has 2 tables';
    await exceeds(tables.create('acme.third'), full);
    await exceeds(tables.clone(TABLE, 'acme.third'), full);
    await exceeds(snapshots.undelete('acme.gone'), full);
    await exceeds(snapshots.restore('s', 'acme.gone'), full);
    await tables.rename('acme.second', 'acme.renamed');
  }),
);

test(
  'past its size, a namespace takes no writes on any server, while reads, deletes and other namespaces go on',
  withQuotas({ bytes: '100K' }, async (stage, client) => {
    let written = 0;
    const fill = async () => {
      for (; ; written++) await client.write(TABLE, put(`a${written}`));
    };
    await exceeds(fill(), /namespace.quota.bytes of namespace acme is 102400, and it stores 10\d{4} bytes/);
    expect(written).toBe(100);
    await stage.elapse(2500);
    for (const row of 'mz') await exceeds(client.write(TABLE, put(row)), 'namespace.quota.bytes');
    expect(await client.namespaces.usage('acme')).toMatchObject({
      tables: 1,
      bytes: 100 * KiB,
      quotas: { bytes: 100 * KiB },
    });
    expect(await client.scan(TABLE).toArray()).toHaveLength(100);
    const ifAbsent = [{ family: 'f', qualifier: 'q' }];
    await exceeds(client.writeIf(TABLE, put('m'), ifAbsent), 'namespace.quota.bytes');
    await stage.put('elsewhere');
    await client.write(TABLE, new Mutation('a0').putDelete('', ''));

    await client.tables.deleteRows(TABLE, {});
    await stage.elapse(2500);
    for (const row of 'amz') await client.write(TABLE, put(row));
  }),
);

test(
  'tables that are offline count, and so does what a clone, an undelete or an import would add',
  withQuotas({ bytes: '100K' }, async (stage, client) => {
    const { tables, snapshots, bulk } = client;
    await tables.create('acme.big');
    await client.write('acme.big', put('r', 60 * KiB));
    await tables.offline('acme.big');
    await exceeds(tables.clone('acme.big', 'acme.copy'), /stores 61\d{3} bytes, to which this would add 61\d{3}/);
    await exceeds(
      bulk.import(TABLE, await bulk.stage(TABLE, [put('r', 60 * KiB)])),
      /would add.*Nothing was imported/s,
    );
    await client.write(TABLE, put('a', 60 * KiB));
    await stage.elapse(2500);
    await exceeds(client.write(TABLE, put('z')), 'namespace.quota.bytes');
    await tables.delete('acme.big');
    await exceeds(snapshots.undelete('acme.big'), 'would add');
    await client.namespaces.removeProperty('acme', 'namespace.quota.bytes');
    await client.write(TABLE, put('z'));
  }),
);

test(
  'what one import has added to an offline table counts against the next',
  withQuotas({ bytes: '100K' }, async (_, { tables, bulk }) => {
    await tables.offline(TABLE);
    const add = async (row) => bulk.import(TABLE, await bulk.stage(TABLE, [put(row, 60 * KiB)]));
    await add('a');
    await exceeds(add('b'), 'would add');
  }),
);

test(
  'the retry of a write that was applied gets its first answer, although the quota has been reached since',
  scenario({ servers: 1 }, async (stage) => {
    const send = stage.retrier(['a']);
    await send();
    await stage.client.namespaces.setProperty('', 'namespace.quota.bytes', '1');
    await stage.elapse(2500);
    await exceeds(stage.put('b'), 'the default namespace');
    expect(await send(2500)).toMatchObject({ violations: [] });
  }),
);

test.for([
  ['one server', 'aaaa', 4 * KiB],
  ['all servers', 'aaamz', 4 * KiB],
  ['all servers, in batches of several seconds each', 'amz', 150 * KiB],
])('writers to %s are slowed to the rate', ([, rows, bytes]) =>
  withQuotas({ 'write.rate': '100K' }, async (stage, client) => {
    const write = (row) => () => client.write(TABLE, put(row, bytes)).then(() => bytes);
    const rate = await rateOf(stage, [...rows].map(write));
    expect(rate / (100 * KiB)).toBeGreaterThan(0.85);
    expect(rate / (100 * KiB)).toBeLessThan(1.15);
  })(),
);

test(
  'readers are slowed to the rate, also after the master has died, and other namespaces are not',
  withQuotas({ 'read.rate': '50K' }, async (stage, client) => {
    await client.write(
      TABLE,
      [...'amz'].map((row) => put(row, 4 * KiB)),
    );
    await stage.put('r', new Uint8Array(4 * KiB));
    stage.cluster.kill(await stage.cluster.master());
    await stage.rows();
    const scan = (table) => async () => (await client.scan(table).toArray()).length * 4 * KiB;
    const paced = async () => (await Promise.all([scan('t')(), stage.elapse(20)]))[0];
    const [limited, free] = await Promise.all([rateOf(stage, [scan(TABLE), scan(TABLE)]), rateOf(stage, [paced])]);
    expect(limited / (50 * KiB)).toBeGreaterThan(0.85);
    expect(limited / (50 * KiB)).toBeLessThan(1.15);
    expect(free).toBeGreaterThan(150 * KiB);
    expect((await client.namespaces.usage('acme')).readRate / (50 * KiB)).toBeGreaterThan(0.8);
  }),
);

test(
  'writers that wait for their rate longer than their time-out lose nothing',
  withQuotas({ 'write.rate': '20K' }, async (stage, client) => {
    const impatient = await stage.cluster.connect({ timeoutMs: 5000 });
    const fill = async (number) => {
      const writer = impatient.createBatchWriter(TABLE);
      for (let i = 0; i < 30; i++) await writer.addMutation(put(`${'amz'[i % 3]}${number} ${i}`, 10 * KiB));
      await writer.close();
    };
    const startMs = stage.world.nowMs;
    await Promise.all([0, 1, 2, 3].map(fill));
    expect(stage.world.nowMs - startMs).toBeGreaterThan(30_000);
    expect(await client.scan(TABLE).toArray()).toHaveLength(120);
  }),
);

test(
  'clones that are asked for together share the room, and a quota that is set again starts afresh',
  withQuotas({ bytes: '100K' }, async (stage, client) => {
    const { tables, namespaces } = client;
    await client.write(TABLE, put('a', 40 * KiB));
    await tables.flush(TABLE);
    const cloning = await Promise.allSettled(
      [1, 2, 3].map((number) => tables.clone(TABLE, `acme.c${number}`, { offline: true })),
    );
    expect(cloning.filter(({ status }) => status === 'fulfilled')).toHaveLength(1);

    await namespaces.removeProperty('acme', 'namespace.quota.bytes');
    await client.write(TABLE, put('a', 400 * KiB));
    await tables.deleteRows(TABLE, {});
    await stage.elapse(2000);
    await namespaces.setProperty('acme', 'namespace.quota.bytes', '100K');
    await client.write(TABLE, put('a'));
  }),
);
