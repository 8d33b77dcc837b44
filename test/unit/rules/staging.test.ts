// The other tests of this folder prove something only if a race that is not met fails its test.
import { expect, test } from 'vitest';
import { at } from '../../support/points.ts';
import { scenario } from '../../support/scenario.ts';

test('a scenario fails with the names of the points that it armed and never reached', async () => {
  const run = scenario({ servers: 1 }, async (stage) => {
    stage.holdBefore(at.flushCommits);
    stage.watch(at.recordIsAppended);
    stage.failEvery(at.objectsAreDeleted).end();
    stage.loseReplies(at.conditionalWriteIsCalled);
    await stage.put('a');
  });
  await expect(run()).rejects.toThrow(
    /^Never reached: a flush commits; objects are deleted; a conditional write is called$/,
  );
});

test('a scenario that awaits a point in vain fails with its name', async () => {
  const run = scenario({ servers: 1 }, (stage) => stage.pass(at.operationAdvances('merge')));
  await expect(run()).rejects.toThrow('Never reached: an operation advances (merge)');
});

test.each([
  ['holdBefore', 0],
  ['holdAfter', 1],
])('%s keeps a flush waiting for as long as it takes, with %i files in its tablet', (hold, files) =>
  scenario({ servers: 1 }, async (stage) => {
    await stage.put('a');
    const commit = stage[hold](at.flushCommits);
    const flush = await stage.client.tables.flush('t', { wait: false });
    await commit.reached();
    await stage.elapse(30_000);
    expect([(await flush.status()).state, (await stage.tablets())[0].files.length]).toEqual(['running', files]);
    await commit.release();
    await flush.wait();
    expect((await stage.tablets())[0].files).toHaveLength(1);
  })(),
);
