import { expect, test } from 'vitest';
import { ACCEPT, damage, flippedAt, isListed, ROWS, withFile } from '../../support/damage.ts';
import { Point } from '../../support/points.ts';

test('one damaged block costs a few rows, and a server may die at any commit or read of the repair', async () => {
  for (let fatal = 1, wasReached = true; wasReached; fatal++) {
    await withFile({}, async (stage, file) => {
      const { client, cluster } = stage;
      await client.tables.addSplits('t', ['r099']);
      await stage.put('unflushed');
      await damage(cluster, file, flippedAt(0.2, 0.6));
      let calls = 0;
      const isCounted = ({ process, method, args: [subject] }) =>
        process.name.startsWith('server') &&
        (subject === file.name || (method === 'commit' && !subject.some(({ key }) => key.partition === 'leases')));
      const point = new Point('the fatal call', (call) => isCounted(call) && ++calls === fatal);
      const dying = stage.holdAfter(point);
      const killed = dying.reached().then(({ process }) => {
        cluster.kill([...cluster.servers].find((each) => each.process === process));
      });
      const { losses, problems } = await client.check(ACCEPT);
      wasReached = dying.wasReached;
      // Past the last call of the repair, any later one ends the rule.
      if (!wasReached) await Promise.all([killed, client.tables.create('later')]);

      expect(problems).toEqual([]);
      expect(losses).toMatchObject([{ givenUp: true }, { givenUp: true }]);
      const kept = ROWS.filter((row) => !isListed(losses, row));
      expect(kept.length).toBeGreaterThan(ROWS.length - 20);
      expect(await stage.rows()).toEqual([...kept, 'unflushed']);
      expect(wasReached || fatal > 20).toBe(true);
    })();
  }
}, 120_000);
