import { expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { collect } from '../../../lib/data/collections.ts';
import { commitsTo, scenario } from '../../support/scenario.ts';

const ROWS = Array.from({ length: 150 }, (_, i) => String(i).padStart(3, '0'));
const LANDS_LATE = { effectMs: 5000, replyMs: 1, fails: false };

test.each([
  ['a merge', 'merge', (tables) => tables.merge('t')],
  ['a range delete', 'deleteRows', (tables) => tables.deleteRows('t', { start: 'a' })],
  ['an automatic merge', 'merge', (tables) => tables.setProperty('t', 'table.merge.threshold', '1M')],
])('%s that is about to start when its table goes offline leaves the table alone', (_, kind, start) =>
  scenario({ splits: ['g', 'p'] }, async (stage) => {
    const { tables, operations } = stage.client;
    await stage.put('m');
    const starting = stage.once(
      commitsTo('operations', ({ work }) => work.kind === kind),
      LANDS_LATE,
    );
    const outcome = start(tables).catch(({ code }) => expect(code).toBe('TABLE_OFFLINE'));
    await starting;
    await tables.offline('t');
    await stage.world.sleep(2 * LANDS_LATE.effectMs);
    await outcome;
    await stage.until(async () => (await operations.list()).length === 0);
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
    const joining = stage.once(
      commitsTo('operations', ({ tabletsDone }) => tabletsDone > 0),
      LANDS_LATE,
    );
    await tables.merge('t', { wait: false });
    await joining;
    await tables.offline('t', { wait: false });
    const exported = await collect(bulk.export('t'));
    expect(exported.map(({ file }) => file.entries)).toEqual([ROWS.length]);
  }),
);
