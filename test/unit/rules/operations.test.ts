import { expect, test } from 'vitest';
import { toText } from '../../../lib/base/bytes.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { at } from '../../support/points.ts';
import { scenario } from '../../support/scenario.ts';

const ROWS = Array.from({ length: 150 }, (_, i) => String(i).padStart(3, '0'));

const fill = (stage) =>
  stage.client.write(
    't',
    ROWS.map((row) => new Mutation(row).put('f', 'q', row)),
  );

test.each([
  ['merge', 'merge', (tables) => tables.merge('t', { wait: false }), 't', ROWS, 0],
  [
    'range delete',
    'deleteRows',
    (tables) => tables.deleteRows('t', { start: '009', wait: false }),
    't',
    ROWS.slice(0, 10),
    10,
  ],
  ['clone', 'clone', (tables) => tables.clone('t', 'copy', { wait: false }), 'copy', ROWS, 150],
])('a new master finishes a %s that the old one died in', (_, kind, start, table, rows, splits) =>
  scenario({ splits: ROWS }, async (stage) => {
    await fill(stage);
    const halfway = stage.holdAfter(at.operationAdvances(kind));
    const operation = await start(stage.client.tables);
    await halfway.reached();
    const { state, tabletsDone, tabletsLeft } = await operation.status();
    expect([state, tabletsDone > 0, tabletsLeft > 0]).toEqual(['running', true, true]);
    stage.cluster.kill(await stage.cluster.master());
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
    const halfway = stage.holdAfter(at.operationAdvances('merge'));
    const merge = await tables.merge('t', { start: '009', wait: false });
    const deletion = await tables.deleteRows('t', { start: '139', wait: false });
    await halfway.reached();

    expect((await stage.tablets()).slice(0, 10).every(({ owner }) => owner)).toBe(true);
    await tables.flush('t', { end: '005' });
    const listed = new Map((await operations.list()).map(({ kind, waitingFor }) => [kind, waitingFor]));
    expect(Object.fromEntries(listed)).toEqual({ merge: undefined, deleteRows: merge.id });

    await merge.cancel();
    await halfway.release();
    await expect(merge.wait()).rejects.toMatchObject({ code: 'CANCELLED' });
    await deletion.wait();
    expect(await stage.rows()).toEqual(ROWS.slice(0, 140));
  }),
);

test(
  'a step of a range delete that lands after the operation was cancelled deletes nothing',
  scenario({}, async (stage) => {
    await stage.put('a');
    const late = stage.holdBefore(at.operationAdvances('deleteRows'));
    const deletion = await stage.client.tables.deleteRows('t', { wait: false });
    await late.reached();
    await deletion.cancel();
    // The write has to wait for the tablet, which the step keeps closed until it hears of its commit.
    const written = stage.put('b');
    await late.release();
    await written;
    await stage.settle();
    expect(await stage.rows()).toEqual(['a', 'b']);
  }),
);

test(
  'a bulk file whose attachment was committed unseen is not attached again by the next owner',
  scenario({}, async (stage) => {
    const files = await stage.client.bulk.stage('t', [new Mutation('a').put('f', 'q', 'v')]);
    const attached = stage.holdAfter(at.importIsAttached);
    const importing = stage.client.bulk.import('t', files);
    await attached.reached();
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
    const loading = stage.holdBefore(at.serverTakesTablet);
    await tables.online('t', { wait: false });
    await loading.reached();
    await tables.offline('t');
    await loading.release();
    await stage.settle();
    expect((await stage.tablets())[0].owner).toBeUndefined();
  }),
);
