// Operations that meet a cancel, a stalled master, a lost reply or a change of names at the worst moment.
import { expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { toText } from '../../../lib/data/bytes.ts';
import { OPERATIONS } from '../../../lib/metadata/operations.ts';
import { commitsTo, scenario } from '../../support/scenario.ts';

const ROWS = Array.from({ length: 40 }, (_, i) => String(i).padStart(3, '0'));
const put = (row, value = 'v') => new Mutation(row).put('f', 'q', value);
const rowsOf = async (client, t) => (await client.scan(t).toArray()).map((e) => e.toText().row);
const DROP_ALL = { priority: 5, name: 'x', type: 'RegExFilter', options: { rowRegex: 'nothing' } };

test(
  'a cancelled compaction changes nothing afterwards',
  scenario({ servers: 1, splits: ROWS.slice(0, 20) }, async (stage) => {
    const { tables } = stage.client;
    await stage.client.write(
      't',
      ROWS.slice(0, 20).map((r) => put(r)),
    );
    await tables.flush('t');
    const stop = stage.always(commitsTo('tablets/'), { effectMs: 2000, replyMs: 2001, fails: false });
    const op = await tables.compact('t', { iterators: [DROP_ALL], wait: false });
    await stage.world.sleep(500);
    await op.cancel();
    const atCancel = (await stage.rows()).length;
    await stage.world.sleep(60_000);
    stop();
    expect({ atCancel, later: (await stage.rows()).length }).toEqual({ atCancel: 20, later: 20 });
  }),
);

test(
  'a snapshot does not wait for tablets that it holds itself',
  scenario({ splits: ROWS }, async (stage) => {
    const { tables, snapshots } = stage.client;
    await tables.create('a');
    await tables.offline('a');
    await tables.offline('t');
    const step = stage.once(
      commitsTo('operations', (o) => o.tableId === '1' && o.work.clone?.stage === 'flushing' && o.rows.after),
      { effectMs: 3000, replyMs: 3001, fails: false },
    );
    const op = await snapshots.create('s', { tables: ['a', 't'], wait: false });
    await step;
    await tables.online('t', { wait: false });
    await stage.world.sleep(300_000);
    expect([(await op.status()).state, (await stage.tablets()).filter((t) => t.owner).length]).toEqual(['done', 41]);
  }),
);

test(
  'a stalled master does not fail the import of its successor',
  scenario({ servers: 3, splits: ROWS }, async (stage) => {
    const files = await stage.client.bulk.stage(
      't',
      ROWS.map((r) => put(r)),
    );
    const master = await stage.cluster.master();
    const claimRead = stage.once(
      (c) =>
        c.process === master.process &&
        c.port === 'records' &&
        c.method === 'get' &&
        c.args[0].partition.startsWith('files/') &&
        toText(c.args[0].sort) === files[0] &&
        started,
      { effectMs: 40_000, replyMs: 40_001, fails: false },
    );
    let started = false;
    stage.always((c) => {
      if (commitsTo('operations')(c)) started = true;
      return false;
    }, undefined);
    const slow = stage.always(
      commitsTo('operations', (o) => o.tabletsDone > 0),
      { effectMs: 60_000, replyMs: 60_001, fails: false },
    );
    const result = stage.client.bulk.import('t', files).then(
      () => 'done',
      (e) => `${e.code} ${e.message}`,
    );
    await claimRead;
    master.process.cut('lease', 45_000);
    await stage.world.sleep(50_000);
    slow();
    const outcome = await result;
    await stage.world.sleep(60_000);
    expect([outcome, (await stage.rows()).length]).toEqual(['done', 40]);
  }),
);

test(
  'a conditional write whose reply is lost before its table goes offline is not called a failure',
  scenario({ servers: 1 }, async (stage) => {
    let lost = false;
    stage.cluster.network.losesReply = (_p, call) => call.method === 'write' && !lost;
    const result = stage.client.writeIf('t', put('a'), [{ family: 'f', qualifier: 'q' }]).catch((e) => e.code);
    await stage.world.sleep(500);
    await stage.client.tables.offline('t');
    lost = true;
    const outcome = await result;
    await stage.client.tables.online('t');
    expect([outcome, await stage.rows()]).toEqual([expect.stringMatching(/accepted|OUTCOME_UNKNOWN/), ['a']]);
  }),
);

test(
  'a user cannot cancel the operation of another',
  scenario({}, async (stage) => {
    const { security } = stage.client;
    await stage.put('a');
    await security.createUser('w', 'password1');
    await security.grant('w', 'Table.WRITE', { table: 't' });
    const writer = await stage.cluster.connect({ user: 'w', password: 'password1' });
    const stop = stage.always(
      commitsTo('operations', (o) => o.work.clone),
      { effectMs: 3000, replyMs: 3001, fails: false },
    );
    const snapshot = await stage.client.snapshots.create('s', { wait: false });
    const own = await writer.tables.deleteRows('t', { start: 'y', end: 'z', wait: false });
    await writer.operations
      .get((await own.status()).waitingFor)
      .cancel()
      .catch(() => {});
    stop();
    expect(await snapshot.wait().catch((e) => e.code)).toBeUndefined();
  }),
);

test(
  'a server that missed the news of a rename does not delete the rows of the wrong table',
  scenario({ servers: 2 }, async (stage) => {
    await stage.put('a');
    const [one, two] = [...stage.cluster.servers];
    const first = await stage.cluster.connect({ url: one.url });
    const second = await stage.cluster.connect({ url: two.url });
    await second.tables.list();
    one.server.parts.peers.announceChange = async () => {}; // the notices are lost
    await first.tables.rename('t', 'archive');
    await first.tables.create('t');
    await second.tables.deleteRows('t', {});
    await stage.world.sleep(5000);
    expect(await rowsOf(first, 'archive')).toEqual(['a']);
  }),
);

test(
  'a repeated purge does not take a second table',
  scenario({ servers: 1 }, async (stage) => {
    const { tables, snapshots } = stage.client;
    await stage.put('old');
    await tables.delete('t');
    await tables.create('t');
    await tables.delete('t');
    await tables.create('other');
    const params = { table: 't', requestId: stage.client.tables.session.newId() };
    const purge = () => stage.client.tables.session.call('snapshots.purge', params);
    await purge();
    for (let i = 0; i < 100; i++) await tables.setProperty('other', 'table.file.max', String(10 + (i % 2)));
    await purge();
    await stage.world.sleep(30_000);
    expect({ kept: (await snapshots.listDeleted()).length, tabletsOfOld: (await stage.tablets()).length }).toEqual({
      kept: 1,
      tabletsOfOld: 1,
    });
  }),
);

test(
  'an errand whose claim landed unseen is still done',
  scenario({ servers: 2 }, async (stage) => {
    const [one, two] = [...stage.cluster.servers];
    const first = await stage.cluster.connect({ url: one.url });
    const second = await stage.cluster.connect({ url: two.url });
    const { part } = await first.tables.session.call('bulk.upload', { table: 't', bytes: new Uint8Array(3) });
    const params = { table: 't', parts: [part] };
    const stop = stage.always(commitsTo('errands'), { effectMs: 1, replyMs: 100, fails: true });
    await first.tables.session.attempt('bulk.assemble', params).catch(() => {});
    stop();
    let answer: string | undefined;
    for (let i = 0; i < 300 && !answer; i++) {
      answer = await second.tables.session.call('bulk.assemble', params).then(
        (r) => r.file,
        (e) => e.code,
      );
      await stage.world.sleep(1000);
    }
    expect(answer).toBeDefined();
  }),
);

test(
  'an import that needs a compaction that fails, fails too',
  scenario({ servers: 1 }, async (stage) => {
    const { tables, bulk } = stage.client;
    await tables.setProperty('t', 'table.file.max', '2');
    await tables.attachIterator(
      't',
      { priority: 5, name: 's', type: 'SummingCombiner', options: { all: 'true', type: 'STRING' } },
      { scopes: ['majc'] },
    );
    for (let i = 0; i < 3; i++) await bulk.import('t', await bulk.stage('t', [put('a', 'x')]));
    let state = 'running';
    bulk.import('t', await bulk.stage('t', [put('a', 'x')])).then(
      () => (state = 'done'),
      (e) => (state = e.code),
    );
    await stage.world.sleep(2000);
    await tables.deleteRows('t', { wait: false });
    await stage.world.sleep(600_000);
    expect([state, (await stage.cluster.store.list(OPERATIONS)).map((o) => o.work.kind)]).toEqual([
      expect.not.stringMatching('running'),
      [],
    ]);
  }),
);

test(
  'a snapshot keeps two tables apart when names are swapped',
  scenario({ servers: 1 }, async (stage) => {
    const { tables, snapshots } = stage.client;
    await tables.create('next');
    const step = stage.once(
      commitsTo('operations', (o) => o.work.clone?.stage === 'copied'),
      { effectMs: 3000, replyMs: 3001, fails: false },
    );
    const op = await snapshots.create('s', { wait: false });
    await step;
    await tables.rename('t', 'old');
    await tables.rename('next', 't');
    await op.wait();
    expect((await snapshots.list())[0].tables).toEqual(['next', 't']);
  }),
);
