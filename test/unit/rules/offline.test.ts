import { expect, test } from 'vitest';
import { collect } from '../../../lib/base/collections.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { at } from '../../support/points.ts';
import { scenario } from '../../support/scenario.ts';

const ROWS = Array.from({ length: 150 }, (_, i) => String(i).padStart(3, '0'));

test.each([
  ['a merge', 'merge', (tables) => tables.merge('t')],
  ['a range delete', 'deleteRows', (tables) => tables.deleteRows('t', { start: 'a' })],
  ['an automatic merge', 'merge', (tables) => tables.setProperty('t', 'table.merge.threshold', '1M')],
])('%s that is about to start when its table goes offline leaves the table alone', (_, kind, start) =>
  scenario({ splits: ['g', 'p'] }, async (stage) => {
    const { tables } = stage.client;
    await stage.put('m');
    const starting = stage.holdBefore(at.operationStarts(kind));
    const outcome = start(tables).catch(({ code }) => expect(code).toBe('TABLE_OFFLINE'));
    await starting.reached();
    await tables.offline('t');
    await starting.release();
    await outcome;
    await stage.settle();
    expect(await tables.listSplits('t')).toHaveLength(2);
    expect(await stage.client.scan('t', { offline: true }).toArray()).toHaveLength(1);
    expect((await stage.client.instance.status()).problems).toEqual([]);
  })(),
);

test(
  'an export waits for a merge that began before its table went offline',
  scenario({ splits: ROWS }, async (stage) => {
    const { tables, bulk } = stage.client;
    await stage.client.write(
      't',
      ROWS.map((row) => new Mutation(row).put('f', 'q', row)),
    );
    const joining = stage.holdBefore(at.operationAdvances('merge'));
    await tables.merge('t', { wait: false });
    await joining.reached();
    await tables.offline('t', { wait: false });
    const answer = stage.watchReplies(at.clientCalls('bulk.export'));
    const exported = collect(bulk.export('t'));
    await answer.reached();
    await joining.release();
    expect((await exported).map(({ file }) => file.entries)).toEqual([ROWS.length]);
  }),
);

test(
  'an import that the master is attaching when its table comes online adds each file once',
  scenario({ splits: ['g', 'p'] }, async (stage) => {
    const { tables, bulk } = stage.client;
    await tables.removeIterator('t', 'vers');
    await tables.offline('t');
    const rows = ['a', 'h', 'z'].map((row) => new Mutation(row).put('f', 'q', row));
    const attaching = stage.holdBefore(at.importIsAttachedOffline);
    const imported = bulk.import('t', await bulk.stage('t', rows));
    await attaching.reached();
    await tables.online('t', { wait: false });
    await stage.elapse(3000);
    await attaching.release();
    await imported;
    expect(await stage.client.scan('t').toArray()).toHaveLength(3);
  }),
);
