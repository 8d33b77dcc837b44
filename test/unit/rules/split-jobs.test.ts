// How many split jobs the master starts, and in which order.
import { expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { at } from '../../support/points.ts';
import { LEASE_MS, scenario } from '../../support/scenario.ts';

const prefixes = (count) => Array.from({ length: count }, (_, i) => String(i).padStart(3, '0'));

test(
  'few split jobs run at once, and none starts while a recovery waits',
  scenario(
    { splits: [...'bcdefghijklmnopqrstuvw'], site: { 'table.file.compress.blocksize': '1K' } },
    async (stage) => {
      const mutations = [...'abcdefghijklmnopqrstuvw'].flatMap((prefix) =>
        [1, 2, 3, 4].map((i) => new Mutation(`${prefix}${i}`).put('f', 'q', stage.world.random.bytes(1500))),
      );
      await stage.client.write('t', mutations);
      await stage.client.tables.flush('t');
      const started = [];
      stage.cluster.losesJob = (name) => started.push(name) > 0;
      await stage.client.tables.setProperty('t', 'table.split.threshold', '5K');
      await stage.elapse(LEASE_MS);
      expect(started.filter((name) => name === 'split')).toHaveLength(4);

      const master = await stage.cluster.master();
      stage.cluster.kill([...stage.cluster.servers].find((each) => each !== master));
      await stage.until(() => started.includes('recovery-sort'));
      await stage.elapse(4 * LEASE_MS);
      expect(new Set(started.slice(started.indexOf('recovery-sort')))).toEqual(new Set(['recovery-sort']));
      stage.cluster.losesJob = () => false;
      await stage.until(async () => (await stage.tablets()).length >= 2 * 22);
    },
  ),
);

test(
  'a backlog of splits does not make the master review without a pause',
  scenario({ splits: prefixes(150).slice(1), site: { 'table.file.compress.blocksize': '1K' } }, async (stage) => {
    const mutations = prefixes(150).flatMap((prefix) =>
      [1, 2, 3, 4].map((i) => new Mutation(`${prefix}${i}`).put('f', 'q', stage.world.random.bytes(1500))),
    );
    await stage.client.write('t', mutations);
    await stage.client.tables.flush('t');
    const asked = stage.watch(at.changesAreAskedFor.on(await stage.cluster.master()));
    await stage.client.tables.setProperty('t', 'table.split.threshold', '5K');
    await stage.until(async () => (await stage.tablets()).length >= 200);
    // From here on nothing changes, as when the account's functions are all taken.
    stage.cluster.losesJob = () => true;
    await stage.elapse(30_000);
    const before = asked.calls.length;
    await stage.elapse(20_000);
    expect((asked.calls.length - before) / 20).toBeLessThanOrEqual(5);
  }),
);

test(
  'tablets that cannot be split do not hold up one that can',
  scenario(
    { servers: 1, splits: prefixes(61).slice(1), site: { 'table.file.compress.blocksize': '1K' } },
    async (stage) => {
      const { client, world } = stage;
      await client.tables.setProperty('t', 'table.split.threshold', '5K');
      await client.write(
        't',
        prefixes(60).map((prefix) => new Mutation(`${prefix}x`).put('f', 'q', world.random.bytes(6000))),
      );
      await client.tables.flush('t');
      await client.write(
        't',
        [1, 2, 3, 4].map((i) => new Mutation(`z${i}`).put('f', 'q', world.random.bytes(1500))),
      );
      await client.tables.flush('t');
      const startMs = world.nowMs;
      await stage.until(async () => (await stage.tablets()).length > 61);
      expect((world.nowMs - startMs) / 1000).toBeLessThan(15);
    },
  ),
);
