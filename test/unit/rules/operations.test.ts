import { expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { toText } from '../../../lib/data/bytes.ts';
import { MASTER } from '../../../lib/metadata/leases.ts';
import { commitsTo, scenario } from '../../support/scenario.ts';

const ROWS = Array.from({ length: 150 }, (_, i) => String(i).padStart(3, '0'));
const SLOW = { effectMs: 1, replyMs: 1000, fails: false };
const LANDS_UNSEEN = { effectMs: 1, replyMs: 1e9, fails: false };

const advancesOperation = commitsTo('operations', ({ tabletsDone }) => tabletsDone > 0);
const fill = (stage) =>
  stage.client.write(
    't',
    ROWS.map((row) => new Mutation(row).put('f', 'q', row)),
  );

async function killMaster({ cluster }) {
  const { id } = await cluster.store.get(MASTER);
  cluster.kill([...cluster.servers].find(({ server }) => server?.id === id));
}

test.each([
  ['merge', (tables) => tables.merge('t', { wait: false }), 't', ROWS, 0],
  ['range delete', (tables) => tables.deleteRows('t', { start: '009', wait: false }), 't', ROWS.slice(0, 10), 10],
  ['clone', (tables) => tables.clone('t', 'copy', { wait: false }), 'copy', ROWS, 150],
])('a new master finishes a %s that the old one died in', (_, start, table, rows, splits) =>
  scenario({ splits: ROWS }, async (stage) => {
    await fill(stage);
    const halfway = stage.once(advancesOperation, LANDS_UNSEEN);
    const operation = await start(stage.client.tables);
    await halfway;
    await stage.world.sleep(10);
    const { state, tabletsDone, tabletsLeft } = await operation.status();
    expect([state, tabletsDone > 0, tabletsLeft > 0]).toEqual(['running', true, true]);
    await killMaster(stage);
    await operation.wait();
    expect((await stage.client.scan(table).toArray()).map(({ row }) => toText(row))).toEqual(rows);
    expect(await stage.client.tables.listSplits(table)).toHaveLength(splits);
  })(),
);

test(
  'tablets outside the range keep their servers, a conflicting operation waits, and a cancelled one lets it go on',
  scenario({ splits: ROWS }, async (stage) => {
    const { tables, operations } = stage.client;
    await fill(stage);
    await stage.world.sleep(20_000);
    const stopSlowing = stage.always(advancesOperation, SLOW);
    const merge = await tables.merge('t', { start: '009', wait: false });
    const deletion = await tables.deleteRows('t', { start: '139', wait: false });
    await stage.until(async () => (await merge.status()).tabletsDone > 0);

    expect((await stage.tablets()).slice(0, 10).every(({ owner }) => owner)).toBe(true);
    await tables.flush('t', { end: '005' });
    const listed = new Map((await operations.list()).map(({ kind, waitingFor }) => [kind, waitingFor]));
    expect(Object.fromEntries(listed)).toEqual({ merge: undefined, deleteRows: merge.id });

    await merge.cancel();
    stopSlowing();
    await expect(merge.wait()).rejects.toMatchObject({ code: 'CANCELLED' });
    await deletion.wait();
    expect(await stage.rows()).toEqual(ROWS.slice(0, 140));
  }),
);

test(
  'a step of a range delete that lands after the operation was cancelled deletes nothing',
  scenario({}, async (stage) => {
    await stage.put('a');
    const late = stage.once(advancesOperation, { effectMs: 3000, replyMs: 3001, fails: false });
    const deletion = await stage.client.tables.deleteRows('t', { wait: false });
    await late;
    await deletion.cancel();
    await stage.put('b');
    await stage.world.sleep(5000);
    expect(await stage.rows()).toEqual(['a', 'b']);
  }),
);

test(
  'a bulk file whose attachment was committed unseen is not attached again by the next owner',
  scenario({}, async (stage) => {
    const files = await stage.client.bulk.stage('t', [new Mutation('a').put('f', 'q', 'v')]);
    const attached = stage.once(
      commitsTo('tablets/', ({ imports }) => imports?.length > 0),
      LANDS_UNSEEN,
    );
    const importing = stage.client.bulk.import('t', files);
    await attached;
    await stage.world.sleep(10);
    stage.cluster.kill(await stage.owner());
    await importing;
    expect(await stage.rows()).toEqual(['a']);
  }),
);

test(
  'a server that was loading a tablet when its table went offline does not get to host it',
  scenario({ servers: 1 }, async (stage) => {
    const { tables } = stage.client;
    await stage.put('a');
    await tables.offline('t');
    const loading = stage.once(
      commitsTo('tablets/', ({ owner }) => owner),
      { effectMs: 3000, replyMs: 3001, fails: false },
    );
    await tables.online('t', { wait: false });
    await loading;
    await tables.offline('t');
    await stage.world.sleep(5000);
    expect((await stage.tablets())[0].owner).toBeUndefined();
  }),
);
