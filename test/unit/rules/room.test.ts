import { expect, test } from 'vitest';
import { CumuloError } from '../../../lib/base/errors.ts';
import { scenario } from '../../support/scenario.ts';

test(
  'a write that is refused for lack of room leaves no trace, and the lack is one problem for as long as it lasts',
  scenario({ servers: 2 }, async (stage) => {
    const problems = async () => (await stage.client.instance.status()).problems;
    await stage.put('a');
    const { room } = stage.cluster;
    const { check } = room;
    room.check = () => {
      throw new CumuloError('STORAGE_FULL', 'The disk is full');
    };
    await stage.settle(3000);
    expect(await problems()).toEqual(['Taking writes failed: The disk is full']);
    await expect(stage.put('b')).rejects.toMatchObject({ code: 'STORAGE_FULL', message: 'The disk is full' });

    room.check = check;
    await stage.put('c');
    await stage.until(async () => (await problems()).length === 0);
    stage.cluster.kill(await stage.owner());
    expect(await stage.rows()).toEqual(['a', 'c']);
  }),
);
