import { expect, test } from 'vitest';
import { findBackup, findDamage, select } from '../../../cli/backups/finding.ts';
import { prune } from '../../../cli/backups/pruning.ts';
import { collectGarbage } from '../../../lambdas/gc/job.ts';
import { collect } from '../../../lib/base/collections.ts';
import { CumuloError } from '../../../lib/base/errors.ts';
import { placeInMemory, restoreFrom } from '../../support/backups.ts';
import { startCluster } from '../../support/cluster.ts';
import { jar, jarsIn } from '../../support/jars.ts';
import { backedUp, flipByte, WATCH, watchedPlace } from './instances.ts';

const jarFilesIn = async (place) => [...(await place.sizes()).keys()].filter((name) => name.endsWith('.jar'));

/** With more jars than one commit restores or removes. One of them is in two contexts. */
async function startWithJars(count = 60) {
  const { cluster, client } = await startCluster();
  const jars = Array.from({ length: count }, (_, i) => jar(`lib${(i * 7) % count}.jar`, `app.C${i}`));
  await client.extensions.uploadJars(jars);
  await client.extensions.uploadJars([jars.at(-1)], { context: 'app' });
  return { cluster, client };
}

/** The same client, whose `apply` is given what `change` makes of the items, and is then interrupted. */
function interrupted(client, change) {
  const backups = Object.create(client.backups);
  backups.apply = async (backup, first, items) => {
    await client.backups.apply(backup, first, change(items));
    throw new CumuloError('CANCELLED', 'Interrupted');
  };
  return { backups, snapshots: client.snapshots };
}

test('jars come back in order, and no backup copies one twice', async () => {
  const { client: source } = await startWithJars();
  const { place, copied } = await backedUp(source);
  expect(copied).toBe(60);
  const { client } = await startCluster();
  expect(await restoreFrom(client, place, WATCH)).toMatchObject({ copied: 60 });
  expect(await client.extensions.listJars()).toEqual(await source.extensions.listJars());
  expect(await backedUp(client, place)).toMatchObject({ copied: 0, skipped: 60 });

  const [{ name }] = await client.extensions.listJars();
  await client.tables.create('t', { properties: { 'table.iterator.scan.mine': '10,app.C59' } });
  await expect(client.extensions.removeJars([name])).rejects.toThrow('Table t uses app.C59');
  await client.extensions.removeJars([name], { context: 'app' });
  await client.tables.delete('t');
  expect((await client.check()).problems).toEqual([]);
});

test('pruning removes only the jars that no backup has', async () => {
  const { client } = await startWithJars(2);
  const { place } = await backedUp(client);
  await client.extensions.uploadJars([jar('lib0.jar', 'app.New')]);
  const made = await backedUp(client, place);
  expect([made.copied, (await jarFilesIn(place)).length]).toEqual([1, 3]);
  await prune(place, made, 1, WATCH);
  expect(await jarFilesIn(place)).toHaveLength(2);
  await restoreFrom((await startCluster()).client, place, WATCH);
});

test('a restore that stops among the jars can go on, or be abandoned', async () => {
  const { client: source } = await startWithJars();
  const { place } = await backedUp(source);
  const { client } = await startCluster();
  const stopping = interrupted(client, (items) => items.slice(0, 55));
  await expect(restoreFrom(stopping, place, WATCH)).rejects.toThrow('Interrupted');
  expect(await jarsIn(client)).toHaveLength(54);
  await expect(client.extensions.uploadJars([jar('more.jar')])).rejects.toThrow(/restore/);
  await client.backups.abandon();
  expect(await jarsIn(client)).toEqual([]);

  await expect(restoreFrom(stopping, place, WATCH)).rejects.toThrow('Interrupted');
  expect(await restoreFrom(client, place, WATCH)).toMatchObject({ resumed: true, copied: 7 });
  expect(await jarsIn(client)).toEqual(await jarsIn(source));
  expect((await client.check()).problems).toEqual([]);
  await expect(restoreFrom(source, place, WATCH)).rejects.toThrow(/only into an empty instance.* jars \(lib/);
});

test.for([
  [(item) => ({ ...item, size: item.size + 1 }), 'it is not the file that was sent'],
  [(item) => ({ ...item, name: 'same.jar', context: undefined }), 'it is listed twice'],
])('a forged jar is refused', async ([forge, message]) => {
  const { place } = await backedUp((await startWithJars(2)).client);
  const { client } = await startCluster();
  const forging = interrupted(client, (items) => items.map((item) => (item.kind === 'jar' ? forge(item) : item)));
  await expect(restoreFrom(forging, place, WATCH)).rejects.toThrow(message);
});

test('a jar that is damaged in the place is found, and can be left out', async () => {
  const { client: source } = await startCluster();
  await source.extensions.uploadJars([jar('my app.jar', 'app.A')]);
  const { place } = await backedUp(source);
  await flipByte(place, (await jarFilesIn(place))[0]);
  await source.extensions.uploadJars([jar('other.jar')]);
  await backedUp(source, place);
  expect(await findDamage(await select(place, await findBackup(place), []), WATCH)).toEqual([
    expect.stringMatching(/^Jar my app.jar: .* fails its checksum/),
  ]);
  const { client } = await startCluster();
  await expect(restoreFrom(client, place, WATCH)).rejects.toThrow("--except 'my app.jar'");
  await restoreFrom(client, place, { ...WATCH, except: ['my app.jar'] });
  expect(await jarsIn(client)).toEqual(['other.jar']);
});

test('a backup tells a jar that is damaged in the instance from one that was replaced under it', async () => {
  const { cluster, client } = await startCluster();
  const { storage, runtime } = cluster;
  await client.extensions.uploadJars([jar('app.jar')]);
  const place = placeInMemory();
  const replacing = watchedPlace(place, async (method, name) => {
    if (method !== 'putIfAbsent' || !name.endsWith('.items')) return;
    await client.extensions.uploadJars([jar('app.jar', 'app.New')]);
    await collectGarbage({ storage, runtime, site: { 'gc.grace': '0s' }, signal: WATCH.signal });
  });
  await expect(backedUp(client, replacing)).rejects.toThrow('app.jar was replaced or removed during the backup');

  const { name, size } = (await collect(storage.objects.list('tables/'))).find((each) => each.name.endsWith('.jar'));
  await storage.objects.delete([name]);
  await storage.objects.putIfAbsent(name, new Uint8Array(size));
  await expect(backedUp(client, place)).rejects.toThrow(/fails its checksum\nIt holds the jar app.jar/);
  expect(await jarFilesIn(place)).toEqual([]);
});
