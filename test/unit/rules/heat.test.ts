// The master moves and splits tablets by the work that they cause.

import { expect, test } from 'vitest';
import { toText } from '../../../lib/base/bytes.ts';
import { Range } from '../../../lib/client/index.ts';
import { scenario } from '../../support/scenario.ts';

/** Four calls a second make a tablet hot. */
const site = { 'master.balancer.heat': '200' };

/** Ten writes a second. Returns how many it made. */
async function keepWriting(stage, seconds, rowOf) {
  const writes = [];
  for (let i = 0; i < 10 * seconds; i++) {
    writes.push(stage.put(rowOf(i)));
    await stage.elapse(100);
  }
  return (await Promise.all(writes)).length;
}

const anyRow = (stage) => () => String(stage.world.random.below(10_000)).padStart(4, '0');

test(
  'a small tablet that has all the work is split, its pieces spread, and they are not merged back',
  scenario({ site: { ...site, 'table.merge.threshold': '1M' } }, async (stage) => {
    const written = await keepWriting(stage, 120, anyRow(stage));
    const tablets = await stage.tablets();
    expect(new Set(tablets.map(({ owner }) => owner.id)).size).toBe(2);
    expect(tablets.length).toBeOneOf([2, 3]);
    expect(await stage.rows()).toHaveLength(written);
  }),
);

test(
  'so is one that is only read',
  scenario({ site }, async (stage) => {
    for (const row of 'abcdefgh') await stage.put(row);
    for (let i = 0; i < 900; i++) {
      const row = stage.world.random.pick([...'abcdefgh']);
      await Promise.all([stage.client.scan('t', { range: Range.prefix(row) }).toArray(), stage.elapse(100)]);
    }
    expect((await stage.tablets()).length).toBeGreaterThan(1);
  }),
);

test.each([
  ['one hot row', {}, 2, () => () => 'same'],
  ['writes that always go to the end', {}, 2, () => (i) => String(i).padStart(6, '0')],
  ['a lone server', {}, 1, anyRow],
  ['a table that allows none', { 'table.split.hot.max': '0' }, 2, anyRow],
])('no split is made for %s', (_, more, servers, rows) =>
  scenario({ servers, site: { ...site, ...more } }, async (stage) => {
    await keepWriting(stage, 90, rows(stage));
    expect(await stage.tablets()).toHaveLength(1);
  })(),
);

test(
  'nor for a burst',
  scenario({ site }, async (stage) => {
    await keepWriting(stage, 9, anyRow(stage));
    await stage.elapse(60_000);
    expect(await stage.tablets()).toHaveLength(1);
  }),
);

test(
  'heat that keeps moving splits a table only up to the limit',
  scenario({ site: { ...site, 'table.split.hot.max': '2' } }, async (stage) => {
    for (const prefix of ['', '00', '0000', '000000', '00000000'])
      await keepWriting(stage, 70, () => prefix + anyRow(stage)());
    expect((await stage.tablets()).length).toBeOneOf([4, 5]);
  }),
);

test(
  'two hot tablets on one server are parted, and then stay where they are',
  scenario({ splits: ['b', 'c', 'd'], site }, async (stage) => {
    const owners = async () => (await stage.tablets()).map(({ owner }) => owner.id);
    const [first, ...rest] = await owners();
    const hot = [0, 1 + rest.indexOf(first)];
    const rowOf = (i) => `${'abcd'[hot[i % 2]]}1`;
    await keepWriting(stage, 150, rowOf);
    const parted = await owners();
    expect(parted[hot[0]]).not.toBe(parted[hot[1]]);
    await stage.balanced();
    await keepWriting(stage, 260, rowOf);
    expect(await owners()).toEqual(parted);
  }),
);

test(
  'the empty tablets of a table are merged while its last tablet is busy',
  scenario({ splits: [...'bcdefghy'], site }, async (stage) => {
    await keepWriting(stage, 60, () => 'z');
    await stage.client.tables.setProperty('t', 'table.merge.threshold', '1M');
    await keepWriting(stage, 30, () => 'z');
    expect((await stage.client.tables.listSplits('t')).map(toText)).toEqual(['y']);
  }),
);
