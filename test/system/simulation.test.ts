import { expect, test } from 'vitest';
import { measureReplay, measureUpkeep } from '../simulation/growth.ts';
import { fitsPartitions, measureScale } from '../simulation/scale.ts';
import { TRIALS } from '../simulation/shared-limits.ts';
import { expectCaught, expectCleanSeeds, simulate } from '../support/simulating.ts';

test('the first 40 seeds keep every guarantee', { timeout: 600_000 }, () => expectCleanSeeds(1, 40));

test('a seed gives the same digest alone as after other runs, and another seed a different one', async () => {
  const [alone, after] = await Promise.all([simulate('--seed', 3), simulate('--seed', 2, '--runs', 2)]);
  expect(alone.lines).toEqual(after.lines.slice(1));
  expect(after.lines[0].split(' ')[3]).not.toBe(after.lines[1].split(' ')[3]);
});

test('a planted bug is caught', { timeout: 600_000 }, () => expectCaught('keep-duplicate-records'));

test("requests to the records grow no faster than the cluster, and fit a partition's limits", async () => {
  // Each loses exactly a third, so that the larger has three times as much to recover.
  const [small, large] = [await measureScale(12, 20), await measureScale(36, 20)];
  for (const [phase, figures] of Object.entries(large)) {
    expect(figures.requests, phase).toBeLessThan(3.3 * small[phase].requests);
    expect(figures, phase).toSatisfy(fitsPartitions);
  }
});

test("twenty servers meet every target under AWS's shared limits", { timeout: 600_000 }, async () => {
  const { failed, lines } = await simulate('--aws', 15);
  expect(lines.filter((line) => !/^seed 1 ok /.test(line))).toEqual([]);
  expect([failed, lines.length]).toEqual([false, Object.keys(TRIALS).length]);
});

test('an idle master hears and asks no more for ten times the tablets', async () => {
  const [small, large] = [await measureUpkeep(6, 60), await measureUpkeep(6, 600)];
  expect(large.masterRequestsPerSecond).toBeLessThan(1.2 * small.masterRequestsPerSecond);
  expect(large.reportedBytesPerSecond).toBeLessThan(1.2 * small.reportedBytesPerSecond);
});

test('a replay reads in proportion to the data, however many tablets share it', async () => {
  const [small, large] = [await measureReplay(50), await measureReplay(500)];
  expect(large.bytesRead).toBeLessThan(11 * small.bytesRead);
  expect(large.reads).toBeLessThan(11 * small.reads);
});
