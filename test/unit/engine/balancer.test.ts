import { expect, test } from 'vitest';
import { groupBy, sumOf } from '../../../lib/base/collections.ts';
import { BalancePlan } from '../../../tserver-fargate/master/balance-plan.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

const TABLES = ['a', 'b', 'c', 'd'];
const TRIVIAL = { heat: 10, bytes: 10 };

const tablet = (tableId, heat = 0, bytes = 0) => ({ tableId, heat, bytes });
const spread = (counts) => Math.max(...counts) - Math.min(...counts);
const totals = (servers, measure) => servers.map((tablets) => sumOf(tablets, (each) => each[measure]));

/** A server is a list of tablets. Makes the moves, and returns to which servers they went. */
function balance(servers, how, isFree = () => true) {
  const hosts = servers.map((list) => ({
    list,
    tablets: new Map([...groupBy(list, (each) => each.tableId)].map(([id, some]) => [id, new Map(some.entries())])),
    load: { tablets: list.length, heat: totals([list], 'heat')[0], bytes: totals([list], 'bytes')[0] },
  }));
  const plan = new BalancePlan(hosts, isFree);
  const { moves } = how === 'counts' ? plan.evenCounts(Number.POSITIVE_INFINITY) : plan.evenWeights(TRIVIAL);
  for (const { tablet, from, to } of moves) to.list.push(...from.list.splice(from.list.indexOf(tablet), 1));
  return moves.map(({ to }) => hosts.indexOf(to));
}

function expectEvenCounts(servers) {
  expect(spread(servers.map(({ length }) => length))).toBeLessThanOrEqual(1);
  for (const table of TABLES) {
    const counts = servers.map((tablets) => tablets.filter(({ tableId }) => tableId === table).length);
    expect(spread(counts)).toBeLessThanOrEqual(1);
  }
}

test.each(seedsToRun(30))('counts end within one, weights do not disturb them, and it rests (seed %i)', (seed) => {
  const random = new SeededRandom(seed);
  const weight = () => random.pick([0, 1, 10, 1000]) * random.below(10);
  const servers = Array.from({ length: 1 + random.below(6) }, () =>
    Array.from({ length: random.below(12) }, () => tablet(random.pick(TABLES), weight(), weight())),
  );
  balance(servers, 'counts');
  expectEvenCounts(servers);
  for (let rounds = 0; balance(servers, 'weights').length > 0; rounds++) {
    expect(rounds).toBeLessThan(20);
    expectEvenCounts(servers);
  }
  expect(balance(servers, 'counts')).toEqual([]);
});

test('only what a new server must get is moved', () => {
  const full = () => Array.from({ length: 12 }, (_, i) => tablet(`table ${i % 3}`));
  expect(balance([full(), full(), full(), []], 'counts')).toEqual(Array(9).fill(3));
});

test.each(['heat', 'bytes'])('%s that has gathered on one server is spread over all', (measure) => {
  const heavy = () => ({ ...tablet('a'), [measure]: 100 });
  const servers = [0, 1, 2, 3].map((i) => Array.from({ length: 8 }, () => (i === 0 ? heavy() : tablet('a'))));
  while (balance(servers, 'weights').length > 0);
  expect(totals(servers, measure)).toEqual([200, 200, 200, 200]);
});

test('so is the size of a thousand small tablets', () => {
  const servers = [30, 10].map((bytes) => Array.from({ length: 1000 }, () => tablet('a', 0, bytes)));
  while (balance(servers, 'weights').length > 0);
  expect(spread(totals(servers, 'bytes'))).toBeLessThanOrEqual(20_000 / 4);
});

test('heat on one server is not made up for by size on the other', () => {
  const servers = [
    [tablet('a', 100, 0), tablet('b', 100, 0)],
    [tablet('c', 0, 100), tablet('d', 0, 100)],
  ];
  balance(servers, 'weights');
  expect([totals(servers, 'heat'), totals(servers, 'bytes')].flat()).toEqual([100, 100, 100, 100]);
});

test.each([
  ['one hot tablet', [[tablet('a', 1000)], [tablet('a')]]],
  [
    'a trivial load',
    [
      [tablet('a', 1), tablet('a', 1)],
      [tablet('a'), tablet('a')],
    ],
  ],
  [
    'a small difference',
    [
      [tablet('a', 110), tablet('a', 110)],
      [tablet('a', 100), tablet('a', 100)],
    ],
  ],
])('%s moves nothing', (_, servers) => {
  expect(balance(servers, 'weights')).toEqual([]);
});

test('a tablet that an operation holds stays', () => {
  expect(balance([[tablet('a'), tablet('a')], []], 'counts', () => false)).toEqual([]);
});
