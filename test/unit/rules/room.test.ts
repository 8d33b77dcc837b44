import { expect, test } from 'vitest';
import { scenario } from '../../support/scenario.ts';

test(
  'a write that is refused for lack of room leaves no trace, and the lack is one problem for as long as it lasts',
  scenario({ servers: 2 }, async (stage) => {
    const problems = async () => (await stage.client.instance.status()).problems;
    await stage.put('a');
    for (const { process } of stage.cluster.servers) process.cut('room', 10_000);
    await stage.settle(3000);
    expect(await problems()).toEqual(['Taking writes failed: The disk is full']);
    await expect(stage.put('b')).rejects.toMatchObject({ code: 'STORAGE_FULL', message: 'The disk is full' });

    await stage.settle(7000);
    await stage.put('c');
    await stage.until(async () => (await problems()).length === 0);
    stage.cluster.kill(await stage.owner());
    expect(await stage.rows()).toEqual(['a', 'c']);
  }),
);
