// A rolling deploy mixes two releases on one instance, and may roll back. Both run here as real processes.

import { expect, test } from 'vitest';
import { toText } from '../../../lib/base/bytes.ts';
import { cumulo } from '../../support/cli.ts';
import { FIRST_RELEASE, releaseOrSkip, TODAY } from '../../support/releases.ts';
import { CountedLoad, ROWS, TABLE } from './counted-load.ts';
import { MixedInstance, PASSWORD } from './mixed-instance.ts';

/** The first run also builds the release. */
const TIMEOUT_MS = 600_000;

/** An instance that the first release created, with tablets on a server of each release, under load from both clients. */
async function startMixed(skip) {
  const released = await releaseOrSkip(skip, FIRST_RELEASE);
  const instance = await MixedInstance.createdBy(released);
  await instance.start(released);
  await instance.start(TODAY);
  const load = await CountedLoad.start(instance, [released, TODAY]);
  await instance.spread(TABLE);
  return { released, instance, load };
}

/**
 * Has the client of `asker` flush, split and merge the table, and stops the server of `leaving` just after asking for
 * the merge. That server is the master, so the other release takes over its tablets and its operations.
 */
async function reshapeAndStop({ instance, load }, { asker, leaving, signal }) {
  const { tables } = await instance.connect(asker);
  const splits = async () => (await tables.listSplits(TABLE)).map(toText);
  const before = await splits();
  const added = [ROWS[5], ROWS[10]];
  await tables.flush(TABLE);
  await tables.addSplits(TABLE, added);
  expect(await splits()).toEqual([...added, ...before]);
  await instance.spread(TABLE);
  // These writes are only in memory and in the logs when the server stops.
  await load.advance();

  expect((await instance.master())?.name).toBe(leaving.name);
  const merge = await tables.merge(TABLE, { end: before[0], wait: false });
  await instance.stop(leaving, signal);
  await merge.wait();
  expect(await splits()).toEqual(before);
  await instance.spread(TABLE);
  await load.advance();
}

test(
  "the first release and today's serve one instance together, and either takes over from the other",
  async ({ skip }) => {
    const mixed = await startMixed(skip);
    const { released, instance, load } = mixed;
    for (const turn of [
      { leaving: released, signal: 'SIGKILL', asker: released },
      { leaving: TODAY, signal: 'SIGKILL', asker: TODAY },
      { leaving: released, signal: 'SIGTERM', asker: TODAY },
      { leaving: TODAY, signal: 'SIGTERM', asker: released },
    ]) {
      await reshapeAndStop(mixed, turn);
      await instance.start(turn.leaving);
      await instance.spread(TABLE);
      await load.advance();
    }

    // The deploy ends with today's release alone, which rewrites the files of both.
    const upgrade = () => cumulo(['admin', 'upgrade', '--url', instance.urlOf(TODAY), '--password', PASSWORD]);
    expect(await upgrade()).toMatchObject({ status: 1, stderr: expect.stringContaining('do not know format 2') });
    await instance.stop(released, 'SIGTERM');
    await instance.spread(TABLE);
    const client = await instance.connect(TODAY);
    const constrain = () => client.tables.create('new', { properties: { 'table.constraint.9': 'CombinerConstraint' } });
    await expect(constrain()).rejects.toThrow('cumulo admin upgrade');
    expect(await upgrade()).toMatchObject({ status: 0, stdout: 'The instance has stored format 2\n' });
    await constrain();
    expect(await instance.refusalOf(released)).toContain('has format version 2');
    await client.tables.compact(TABLE);
    await load.advance();

    await load.finish();
    expect((await client.check({ deep: true })).problems).toEqual([]);
    expect((await instance.status()).problems).toEqual([]);
  },
  TIMEOUT_MS,
);
