// The client that damages a file of its own table, and has the loss given up.
import assert from 'node:assert/strict';
import { collect } from '../../lib/base/collections.ts';
import { type Client, Mutation } from '../../lib/client/index.ts';
import { ACCEPT, damage, flippedAt, isListed, ROWS, SMALL_BLOCKS } from '../support/damage.ts';
import type { SimulatedCluster } from './cluster.ts';

const SOME_ROWS = ROWS.slice(0, 40);

/** Only the listed rows of that file may go. No fault of a server or of storage may pass for damage. */
export async function loseRows(cluster: SimulatedCluster, client: Client, turn: number) {
  const { random } = cluster.world;
  const { tables } = client;
  const table = `damaged${turn}`;
  const undisturbed = {
    'table.file.max': '15',
    'table.split.threshold': '1G',
    'table.merge.threshold': '0',
    'table.compaction.major.everything.idle': '1h',
  };
  await tables.create(table, { properties: { ...SMALL_BLOCKS, ...undisturbed } });
  const write = (qualifier) =>
    client.write(
      table,
      SOME_ROWS.map((row) => new Mutation(row).put('f', qualifier, row.repeat(8))),
    );
  await write('at risk');
  await tables.flush(table);
  // A flush that was cut short may have left a file too.
  for (const object of await collect(cluster.storage.objects.list(`tables/${await tables.id(table)}/`)))
    if (object.name.endsWith('.rf')) await damage(cluster, object, flippedAt(0.3));
  await write('safe');
  if (random.chance(0.5)) await tables.addSplits(table, [random.pick(SOME_ROWS)]);

  const { losses } = await client.check(ACCEPT);
  assert.ok(losses.length > 0, 'the damage is found');
  assert.deepEqual(
    losses.filter((loss) => loss.table !== table),
    [],
    'only what was damaged is given up',
  );
  const kept = (await client.scan(table).toArray()).map((entry) => entry.toText());
  const rowsOf = (qualifier) => kept.filter((entry) => entry.qualifier === qualifier).map(({ row }) => row);
  assert.deepEqual(rowsOf('safe'), SOME_ROWS, 'what is not in the damaged file is kept');
  assert.deepEqual(
    rowsOf('at risk'),
    SOME_ROWS.filter((row) => !isListed(losses, row)),
    'the listed rows are lost, and no others',
  );
  await tables.delete(table, { purge: true });
}
