// What a lost log record costs, and what is not a loss at all.
import { expect, test } from 'vitest';
import { collect } from '../../../lib/base/collections.ts';
import { CumuloError } from '../../../lib/base/errors.ts';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { LEASES } from '../../../lib/metadata/leases.ts';
import { seal } from '../../../lib/metadata/stored/envelope.ts';
import { at } from '../../support/points.ts';
import { LEASE_MS, scenario } from '../../support/scenario.ts';

const HALVES = { servers: 1, splits: ['m'] };
const LOSS = { code: 'DATA_LOSS', message: expect.stringContaining('lacks record') };

const put = (stage, table, row) => stage.client.write(table, new Mutation(row).put('f', 'q', 'v'));
const rowsOf = async (stage, table, options = {}) =>
  (await stage.client.scan(table, options).toArray()).map((entry) => entry.toText().row);
const checkpoint = async (stage) => (await stage.cluster.store.list(LEASES))[0].log;
const logObjects = async (stage, kind) =>
  (await collect(stage.cluster.storage.objects.list('logs/'))).filter(({ name }) => name.includes(`/${kind}-`));

/** Each row is in a copy of its own. */
async function putCopied(stage, table, row) {
  await put(stage, table, row);
  const copies = (await logObjects(stage, 'copy')).length;
  await stage.until(async () => (await logObjects(stage, 'copy')).length > copies);
  await stage.elapse(LEASE_MS);
}

/** Kills the server and starts another. Meanwhile the copies at these positions are lost. */
async function loseCopies(stage, ...positions) {
  stage.cluster.kill(await stage.owner());
  const copies = await logObjects(stage, 'copy');
  await stage.cluster.storage.objects.delete(positions.map((i) => copies.at(i).name));
  await stage.cluster.addServer();
}

test(
  'a log that is lost whole stops only the tables that it may have had writes of',
  scenario(HALVES, async (stage) => {
    for (const table of ['never', 'long_ago', 'just_now']) await stage.client.tables.create(table);
    await put(stage, 'long_ago', 'a');
    await stage.client.tables.flush('long_ago');
    await stage.elapse(10 * LEASE_MS);
    await putCopied(stage, 't', 'a');
    // No renewal falls due between this write and the death.
    await stage.pass(at.leaseIsRenewed);
    await put(stage, 'just_now', 'a');
    stage.cluster.storage.log.expire();
    await loseCopies(stage, -1);

    expect([await rowsOf(stage, 'never'), await rowsOf(stage, 'long_ago')]).toEqual([[], ['a']]);
    await put(stage, 'never', 'b');
    for (const table of ['t', 'just_now']) {
      await expect(rowsOf(stage, table)).rejects.toMatchObject(LOSS);
      await stage.client.tables.delete(table, { purge: true });
    }
  }),
);

test(
  "a table's first write is acknowledged only once a checkpoint lists the table",
  scenario(HALVES, async (stage) => {
    const renewal = stage.holdBefore(at.leaseIsRenewed);
    await renewal.reached();
    let isAcknowledged = false;
    const writing = stage.put('a').then(() => {
      isAcknowledged = true;
    });
    await stage.pass(at.recordIsAppended);
    await stage.settle(500);
    expect(isAcknowledged).toBe(false);
    await renewal.release();
    await writing;
    expect((await checkpoint(stage)).tables).toEqual(['1']);
  }),
);

test(
  'with writes to very many tables a checkpoint lists none, which means all',
  scenario(HALVES, async (stage) => {
    for (let i = 0; i < 70; i++) await stage.client.tables.create(`t${i}`);
    await Promise.all(Array.from({ length: 70 }, (_, i) => put(stage, `t${i}`, 'a')));
    await putCopied(stage, 't', 'a');
    expect((await checkpoint(stage)).tables).toBeUndefined();
  }),
);

test(
  'a tablet that was flushed after the lost records is served whole, and the other once the loss is accepted',
  scenario(HALVES, async (stage) => {
    for (const row of ['a', 'b', 'x']) await putCopied(stage, 't', row);
    await stage.client.tables.flush('t', { start: 'n' });
    for (const row of ['c', 'y']) await putCopied(stage, 't', row);
    const [a, b, c] = (await stage.client.scan('t').toArray()).map(({ timestamp }) => timestamp);
    await loseCopies(stage, 1);

    expect(await rowsOf(stage, 't', { range: new Range('n') })).toEqual(['x', 'y']);
    await expect(stage.rows()).rejects.toMatchObject(LOSS);
    const loss = { table: 't', cause: LOSS.message, fromTimestamp: a, toTimestamp: c };
    expect(b).toBeGreaterThan(a);
    expect((await stage.client.check()).losses).toMatchObject([loss]);
    await expect(stage.rows()).rejects.toMatchObject(LOSS);

    const report = await stage.client.check({ repair: true, acceptLoss: true });
    expect(report).toMatchObject({ losses: [loss], problems: [] });
    expect(await stage.rows()).toEqual(['a', 'c', 'x', 'y']);
    // The log is still needed until the next flush.
    stage.cluster.kill(await stage.owner());
    await stage.cluster.addServer();
    expect(await stage.rows()).toEqual(['a', 'c', 'x', 'y']);
    await stage.client.tables.flush('t');
    await stage.cluster.runJob('gc');
    expect((await stage.logs()).filter(({ state }) => state === 'closed')).toEqual([]);
  }),
);

test(
  'a consumer of the change feed is told of a loss that has been accepted',
  scenario(HALVES, async (stage) => {
    await stage.client.tables.setProperty('t', 'table.changes.retention', '1d');
    const feed = stage.client.changes('t', { follow: false });
    await feed.ready();
    for (const row of ['a', 'b', 'c']) await putCopied(stage, 't', row);
    await loseCopies(stage, 1);
    await expect(stage.rows()).rejects.toMatchObject(LOSS);
    await stage.client.check({ repair: true, acceptLoss: true });
    await expect(collect(feed)).rejects.toMatchObject({ code: 'CURSOR_EXPIRED' });
  }),
);

test(
  'a lost sorted run stops no table that was never written to, and its loss can be accepted too',
  scenario(HALVES, async (stage) => {
    await stage.put('a');
    await stage.client.tables.flush('t');
    await stage.put('b');
    await stage.client.tables.create('never');
    await rowsOf(stage, 'never');
    const reading = stage.holdEvery(at.runIsRead);
    await loseCopies(stage);
    await reading.reached();
    await stage.cluster.storage.objects.delete((await logObjects(stage, 'run')).map(({ name }) => name));
    await reading.release();
    expect(await rowsOf(stage, 'never')).toEqual([]);
    await expect(stage.rows()).rejects.toMatchObject({ code: 'DATA_LOSS', message: expect.stringContaining('/run-') });
    await stage.until(async () => (await stage.tablets()).every(({ damage }) => damage));
    await stage.client.check({ repair: true, acceptLoss: true });
    expect(await stage.rows()).toEqual(['a']);
  }),
);

/** Restarts the server, for which reading the first tablet's receipts has another outcome. */
async function withReceiptsRead(stage, outcome) {
  const { objects } = stage.cluster.storage;
  await stage.put('a');
  await stage.client.tables.flush('t');
  const { get } = objects;
  objects.get = async (name, ...range) => (name.endsWith('.receipts') ? outcome() : get.call(objects, name, ...range));
  await loseCopies(stage);
  await stage.until(async () => (await stage.tablets())[0].obstacle);
  return () => {
    objects.get = get;
  };
}

test(
  'a denied read is no loss: it is a problem, callers wait, and the tablet is served once the right is back',
  scenario(HALVES, async (stage) => {
    const grant = await withReceiptsRead(stage, () => Promise.reject(new CumuloError('INTERNAL', 'AccessDenied')));
    const impatient = await stage.cluster.connect({ timeoutMs: 20_000 });
    await expect(stage.rows(impatient)).rejects.toMatchObject({
      code: 'TIMED_OUT',
      message: expect.stringContaining('AccessDenied'),
    });
    expect((await stage.client.instance.status()).problems).toEqual([expect.stringContaining('AccessDenied')]);
    const rows = stage.rows();
    grant();
    expect(await rows).toEqual(['a']);
  }),
);

test(
  'a newer format is reported as that',
  scenario(HALVES, async (stage) => {
    const upgrade = await withReceiptsRead(stage, () => seal({}, 99));
    await expect(stage.rows()).rejects.toMatchObject({ code: 'NEWER_FORMAT' });
    upgrade();
    await stage.until(() => stage.rows().catch(() => false));
  }),
);

test.for(['put back', 'given up'])(
  'what a first sort saved from the stream outlives it, when the lost copy is %s later',
  (way) =>
    scenario({ servers: 1 }, async (stage) => {
      const { objects, log } = stage.cluster.storage;
      for (const row of ['a', 'b', 'c']) await putCopied(stage, 't', row);
      await stage.pass(at.leaseIsRenewed);
      await stage.put('d');
      const [, { name, size }] = await logObjects(stage, 'copy');
      const bytes = await objects.get(name, 0, size);
      await loseCopies(stage, 1);
      await expect(stage.rows()).rejects.toMatchObject(LOSS);

      log.expire();
      if (way === 'put back') await objects.putIfAbsent(name, bytes);
      for (const server of [...stage.cluster.servers]) stage.cluster.kill(server);
      await stage.cluster.addServer();
      await stage.elapse(10 * LEASE_MS);
      if (way === 'given up') await stage.client.check({ repair: true, acceptLoss: true });
      expect(await stage.rows()).toEqual(way === 'put back' ? [...'abcd'] : [...'acd']);
    })(),
);
