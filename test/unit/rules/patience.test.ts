// How long a server keeps at a piece of work: a call's work ends with its deadline, and background work never gives up.
import { expect, test } from 'vitest';
import { ANSWER_WITHIN_MS } from '../../../lib/rpc/time-limits.ts';
import { at } from '../../support/points.ts';
import { scenario } from '../../support/scenario.ts';

test(
  'a change whose caller was told BUSY is not made afterwards',
  scenario({ servers: 1 }, async (stage) => {
    const stalled = stage.holdEvery(at.tableRecordIsRead);
    const call = stage.client.session.attempt('tables.rename', { table: 't', newName: 'late' });
    const startedMs = stage.world.nowMs;
    await expect(call).rejects.toMatchObject({ code: 'BUSY' });
    expect(stage.world.nowMs - startedMs).toBeLessThan(ANSWER_WITHIN_MS * 1.1);
    await stalled.release();
    await stage.settle();
    expect(await stage.client.tables.list()).toEqual(['!METADATA', 't']);
  }),
);

test(
  'a tablet that cannot be loaded is a problem until it is, and is tried ever less often',
  scenario({ servers: 1 }, async (stage) => {
    const { tables, instance } = stage.client;
    await stage.put('a');
    await tables.offline('t');
    const attempts = stage.watch(at.objectIsRead('tables/1/'));
    const outage = stage.failEvery(at.objectIsRead('tables/1/'));
    await tables.online('t', { wait: false });
    await stage.until(async () => /Hosting tablet 1.* failed/.test(String((await instance.status()).problems)));
    expect(await instance.listWarnings()).toContainEqual(
      expect.objectContaining({ message: expect.stringMatching(/Hosting tablet 1.* failed/) }),
    );

    const attemptsInAMinute = async () => {
      const before = attempts.calls.length;
      await stage.elapse(60_000);
      return attempts.calls.length - before;
    };
    const early = await attemptsInAMinute();
    await stage.elapse(180_000);
    expect(await attemptsInAMinute()).toBeLessThan(early / 2);

    outage.end();
    expect(await stage.rows()).toEqual(['a']);
    await stage.until(async () => (await instance.status()).problems.length === 0);
  }),
);
