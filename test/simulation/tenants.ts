// A tenant's whole life: a namespace is made, written to while it is renamed, and deleted.
import assert from 'node:assert/strict';
import { hasCode } from '../../lib/base/errors.ts';
import { type Client, Mutation } from '../../lib/client/index.ts';
import type { SimulatedCluster } from './cluster.ts';
import { SUMMING } from './reshaping.ts';

export async function hostTenant(cluster: SimulatedCluster, root: Client, turn: number) {
  const { world } = cluster;
  const { random } = world;
  // The names are used again, by other tenants.
  const [first, second] = random.pick([
    ['acme', 'apex'],
    ['apex', 'acme'],
  ]);
  const user = `tenant${turn}`;
  const properties = {
    'namespace.quota.tables': '1',
    'namespace.quota.bytes': '1M',
    'namespace.quota.write.rate': random.pick(['0', '40']),
  };
  await root.namespaces.create(first, { properties });
  await root.namespaces.attachIterator(first, SUMMING);
  await root.security.createUser(user, 'password');
  for (const each of ['READ', 'WRITE', 'CREATE_TABLE'])
    await root.security.grant(user, `Namespace.${each}`, { namespace: first });

  const tenant = await cluster.connect({ user, password: 'password', direct: random.chance(0.5) });
  await tenant.tables.create(`${first}.counts`, { splits: ['m'] });
  await assert.rejects(tenant.tables.create(`${first}.more`), (error) => hasCode(error, 'QUOTA_EXCEEDED'));
  const writer = tenant.createBatchWriter(`${first}.counts`);
  const count = async () => {
    await writer.addMutations([...'az'].map((row) => new Mutation(row).put('count', '', '1')));
    await writer.flush();
  };
  await count();
  let counted = 1;
  const renaming = world.sleep(world.between(0, 1000)).then(() => root.namespaces.rename(first, second));
  for (; counted < 5; counted++) await world.sleep(world.between(0, 500)).then(count);
  await Promise.all([writer.close(), renaming]);

  const sums = (await tenant.scan(`${second}.counts`).toArray()).map((entry) => entry.toText().value);
  const write = 'a write to a renamed namespace';
  assert.ok(
    sums.every((sum) => Number(sum) <= 5),
    `${write} is present once`,
  );
  assert.deepEqual(sums, ['5', '5'], `${write} was acknowledged, and so is present, and is summed by its combiner`);
  await assert.rejects(tenant.scan(`${first}.counts`).toArray(), (error) => hasCode(error, 'TABLE_DOESNT_EXIST'));
  await root.tables.delete(`${second}.counts`, { purge: random.chance(0.5), wait: random.chance(0.5) });
  await root.namespaces.delete(second);
  await root.security.dropUser(user);
}
