import { once } from 'node:events';
import { expect, test } from 'vitest';
import { iterators, Mutation } from '../../../lib/client/index.ts';
import { rewrite } from '../../../tserver-fargate/files/rewrite/rewrite.ts';
import { scenario } from '../../support/scenario.ts';

/** As a worker thread would be that is matching a costly pattern. */
const stuckInIterators = {
  async *rewrite(task, host, signal) {
    if (task.iterators.length === 0) return yield* rewrite(task, host, signal);
    await once(signal, 'abort');
    throw signal.reason;
  },
};

test(
  "a flush whose iterators keep other tables' writes waiting is made again without them",
  scenario({ servers: 1, rewriter: stuckInIterators, site: { 'tserver.memory.maps.max': '64K' } }, async (stage) => {
    const { client, world } = stage;
    await client.tables.create('slow', { limitVersions: false });
    await client.tables.attachIterator('slow', iterators.regex({ row: '.*' }), { scopes: ['minc'] });
    await client.write('slow', new Mutation('r').put('f', 'q', new Uint8Array(200_000)));

    const startMs = world.nowMs;
    await stage.put('a');
    expect(world.nowMs - startMs).toBeGreaterThan(14_000);
    expect(world.nowMs - startMs).toBeLessThan(20_000);
    expect((await client.instance.status()).problems).toEqual([expect.stringMatching(/flush of table slow.*too slow/)]);
    expect(await client.tables.listTablets('slow')).toMatchObject([{ files: 1, entries: 1 }]);
  }),
);
