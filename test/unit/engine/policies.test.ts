import { describe, expect, test } from 'vitest';
import { planMoves } from '../../../tserver-fargate/master/balancer.ts';
import { chooseCompaction } from '../../../tserver-fargate/tablet/compaction/policy.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

describe('the files to compact, of sizes given newest first', () => {
  test.each([
    ['three equal files reach a ratio of 3', [5, 5, 5], {}, [5, 5, 5]],
    ['two do not', [5, 5], {}, []],
    ['the largest is left out if the rest reach it', [2, 2, 2, 100], {}, [2, 2, 2]],
    ['small files on both sides of a large one are no run', [2, 2, 100, 2], {}, []],
    ['an older run is found behind a large file', [1, 100, 3, 3, 3], {}, [3, 3, 3]],
    ['of a long run, the smallest neighbours', [4, 3, 3, 3, 4], { maxInputs: 3 }, [3, 3, 3]],
    ['above the limit of files, enough to get back to it', [1, 10, 100, 1000], { maxFiles: 2 }, [1, 10, 100]],
    ['a lone file never', [5], { ratio: 1 }, []],
  ])('%s', (_, sizes, limits, chosen) => {
    const files = sizes.map((bytes) => ({ bytes }));
    expect(
      chooseCompaction(files, { ratio: 3, maxFiles: 15, maxInputs: 10, ...limits }).map(({ bytes }) => bytes),
    ).toEqual(chosen);
  });
});

describe('the balancer', () => {
  const spread = (counts) => Math.max(...counts) - Math.min(...counts);
  const plan = (servers) => planMoves(servers, (tablets) => tablets, Number.POSITIVE_INFINITY);

  test.each(seedsToRun(30))('spreads each table and the total to within one, and then rests (seed %i)', (seed) => {
    const random = new SeededRandom(seed);
    const tables = ['a', 'b', 'c', 'd'];
    const servers = Array.from({ length: 1 + random.below(6) }, () =>
      Array.from({ length: random.below(12) }, () => ({ tableId: random.pick(tables) })),
    );
    for (const { tablet, from, to } of plan(servers)) to.push(...from.splice(from.indexOf(tablet), 1));
    expect(spread(servers.map(({ length }) => length))).toBeLessThanOrEqual(1);
    for (const table of tables) {
      expect(
        spread(servers.map((tablets) => tablets.filter(({ tableId }) => tableId === table).length)),
      ).toBeLessThanOrEqual(1);
    }
    expect(plan(servers)).toEqual([]);
  });

  test('moves only what a new server must get', () => {
    const full = () => Array.from({ length: 12 }, (_, i) => ({ tableId: `table ${i % 3}` }));
    const servers = [full(), full(), full(), []];
    expect(plan(servers).map(({ to }) => servers.indexOf(to))).toEqual(Array(9).fill(3));
  });
});
