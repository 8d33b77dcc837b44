// Operations that meet a cancel, a stalled master, a lost reply or a change of names at the worst moment.
import { expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { OPERATIONS } from '../../../lib/metadata/operation-records.ts';
import { at } from '../../support/points.ts';
import { scenario } from '../../support/scenario.ts';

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
    const commits = stage.holdEvery(at.compactionCommits);
    const op = await tables.compact('t', { iterators: [DROP_ALL], wait: false });
    await commits.reached();
    await op.cancel();
    const atCancel = (await stage.rows()).length;
    await commits.release();
    await stage.settle(60_000);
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
    const step = stage.holdBefore(at.snapshotHasFlushedPartOfTable);
    const op = await snapshots.create('s', { tables: ['a', 't'], wait: false });
    await step.reached();
    await tables.online('t', { wait: false });
    await step.release();
    await stage.settle();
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
    const start = stage.holdBefore(at.operationStarts('import'));
    const result = stage.client.bulk.import('t', files).then(
      () => 'done',
      (e) => `${e.code} ${e.message}`,
    );
    await start.reached();
    const claimRead = stage.holdBefore(at.fileRecordIsRead(files[0]).on(master));
    await start.release();
    await claimRead.reached();

    const successorSteps = stage.holdEvery(at.operationAdvances('import'));
    master.process.cut('lease', Number.POSITIVE_INFINITY);
    await successorSteps.reached();
    // The old master now finds the file taken, and goes to end the import as failed.
    const abandoning = stage.watch(at.operationIsRead.on(master));
    await claimRead.release();
    await abandoning.reached();
    master.process.cut('lease', 0);
    await master.server.ended;
    await successorSteps.release();
    const outcome = await result;
    await stage.settle(60_000);
    expect([outcome, (await stage.rows()).length]).toEqual(['done', 40]);
  }),
);

test(
  'a conditional write whose reply is lost before its table goes offline is not called a failure',
  scenario({ servers: 1 }, async (stage) => {
    const replies = stage.loseReplies(at.conditionalWriteIsCalled);
    const result = stage.client.writeIf('t', put('a'), [{ family: 'f', qualifier: 'q' }]).catch((e) => e.code);
    await replies.reached();
    await stage.client.tables.offline('t');
    replies.end();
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
    const step = stage.holdBefore(at.snapshotHasCopiedTable);
    const snapshot = await stage.client.snapshots.create('s', { wait: false });
    await step.reached();
    const own = await writer.tables.deleteRows('t', { start: 'y', end: 'z', wait: false });
    expect((await own.status()).waitingFor).toBe(snapshot.id);
    await writer.operations
      .get(snapshot.id)
      .cancel()
      .catch(() => {});
    await step.release();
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
    stage.loseCalls(at.catalogChangeIsAnnounced.on(two));
    const polls = stage.holdEvery(at.catalogIsPolled.on(two));
    await first.tables.rename('t', 'archive');
    await first.tables.create('t');
    const asked = stage.watch(at.clientCalls().on(two));
    const deleted = second.tables.deleteRows('t', {});
    await asked.reached();
    await polls.release();
    await deleted;
    await stage.settle();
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
    await stage.settle(30_000);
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
    const claims = stage.failEvery(at.longCallIsClaimed, { afterEffect: true });
    await first.tables.session.attempt('bulk.assemble', params).catch(() => {});
    claims.end();
    let answer: string | undefined;
    await stage.until(async () => {
      answer = await second.tables.session.call('bulk.assemble', params).then(
        (r) => r.file,
        (e) => e.code,
      );
      return answer;
    });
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
    const claim = stage.holdAfter(at.importClaimsFiles);
    bulk.import('t', await bulk.stage('t', [put('a', 'x')])).then(
      () => (state = 'done'),
      (e) => (state = e.code),
    );
    await claim.reached();
    await tables.deleteRows('t', { wait: false });
    await claim.release();
    await stage.settle();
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
    const step = stage.holdBefore(at.snapshotHasCopiedTable);
    const op = await snapshots.create('s', { wait: false });
    await step.reached();
    await tables.rename('t', 'old');
    await tables.rename('next', 't');
    await step.release();
    await op.wait();
    expect((await snapshots.list())[0].tables).toEqual(['next', 't']);
  }),
);
