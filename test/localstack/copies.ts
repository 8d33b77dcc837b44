import { expect } from 'vitest';
import { collect } from '../../lib/base/collections.ts';
import type { Client } from '../../lib/client/index.ts';
import { LEASES } from '../../lib/metadata/leases.ts';
import { logPrefix } from '../../lib/metadata/logs.ts';
import { type Cluster, eventually, signalAndWait } from './cluster.ts';
import type { Counters } from './counters.ts';

/** Kills two servers that share six tablets of counters, with writes both in copies and after them. */
export async function recoverFromCopies(cluster: Cluster, root: Client, counters: Counters) {
  const { metadata, storage } = cluster;
  await eventually(async () =>
    expect((await root.instance.status()).servers.map(({ tablets }) => tablets)).toEqual([3, 3]),
  );
  for (let i = 0; i < 5; i++) await counters.increment(root);
  await eventually(async () => {
    for (const { log } of await metadata.list(LEASES)) expect(log.copied).toBe(log.acknowledged);
  });
  await counters.increment(root);

  const logs = (await metadata.list(LEASES)).map(({ id }) => id);
  await signalAndWait(cluster.instance.servers, 'SIGKILL');
  await cluster.addServers(2);
  await counters.expectExactlyOnce(root);
  const read = cluster.recorders['recovery-sort'].needed().filter(({ action }) => action === 's3:GetObject');
  for (const id of logs)
    expect(read.map(({ resource }) => resource)).toContainEqual(expect.stringContaining(`${logPrefix(id)}copy-`));

  await root.tables.flush(counters.table);
  await eventually(async () => {
    expect(await cluster.invoke('gc', {})).toBeUndefined();
    for (const id of logs) expect(await collect(storage.objects.list(logPrefix(id)))).toEqual([]);
  });
}
