import assert from 'node:assert/strict';
import { collect } from '../../lib/base/collections.ts';
import { rangeOfSpan } from '../../lib/data/row-span.ts';
import { ALL_FAMILIES } from '../../lib/iterators/contract.ts';
import { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import { isOrphan } from '../../lib/metadata/catalog/grants.ts';
import { tableNamesOf } from '../../lib/metadata/catalog/snapshot-tables.ts';
import { FileLists } from '../../lib/metadata/file-lists.ts';
import { FILE_PARTITIONS } from '../../lib/metadata/files.ts';
import { LEASES } from '../../lib/metadata/leases.ts';
import { LOGS } from '../../lib/metadata/logs.ts';
import { OPERATIONS } from '../../lib/metadata/operation-records.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import { listOf, objectsOf } from '../../lib/metadata/tablet-changes.ts';
import { tabletsOf } from '../../lib/metadata/tablets.ts';
import type { Storage } from '../../lib/storage/ports.ts';
import type { SimulatedCluster } from './cluster.ts';

interface Stored {
  readonly store: MetadataStore;
  readonly storage: Storage;
}

/** Requires: nothing changes while it runs, as is so within one event of a simulation. */
async function survey({ store, storage }: Stored) {
  const lists = new FileLists(store, storage.objects);
  const catalog = (await CatalogCache.open(store, {})).current;
  const { instance, tablesById, hidden, snapshots } = catalog;
  const operations = await store.list(OPERATIONS);
  const snapshotIds = [
    ...[...snapshots.values()].map(({ id }) => id),
    ...operations.flatMap(({ work }) => work.snapshot ?? []),
  ];
  const inSnapshots = (await Promise.all(snapshotIds.map((id) => store.list(tableNamesOf(id)))))
    .flat()
    .map(({ id }) => id);
  const ids = Array.from({ length: instance.nextTableNumber - 1 }, (_, i) => (i + 1).toString(36));
  const purged = operations.map(({ tableId }) => tableId).filter(Boolean);
  const isWhole = (id) => tablesById.has(id) || hidden.get(id)?.record.state === 'dropped';
  const tables = await Promise.all(
    [...new Set([...ids, ...hidden.keys(), ...inSnapshots, ...purged])].map(async (id) => ({
      id,
      exists: isWhole(id),
      tablets: await store.list(tabletsOf(id)),
    })),
  );
  const tablets = tables.flatMap((table) => table.tablets);
  return {
    tables,
    hidden,
    deletedNamespaces: catalog.deletedNamespaces,
    orphanGrants: [...catalog.grants.values()].filter((grant) => isOrphan(catalog, grant)),
    tablets,
    referenced: [
      ...(instance.jars ?? []).map(({ name }) => name),
      ...tablets.flatMap(listOf),
      ...(await Promise.all(tablets.map((each) => lists.open(each)))).flatMap(objectsOf),
    ],
    files: (await Promise.all(FILE_PARTITIONS.map((partition) => store.list(partition)))).flat(),
    objects: (await collect(storage.objects.list(''))).map(({ name }) => name),
    logs: await store.list(LOGS),
  };
}

/** What holds at every moment. */
export async function checkStorage(stored: Stored) {
  const { tables, tablets, referenced, files, objects, logs } = await survey(stored);
  for (const { id, tablets } of tables.filter(({ exists }) => exists)) {
    const starts = tablets.map(({ rows }) => rows.after);
    const ends = tablets.map(({ rows }) => rows.through);
    assert.deepEqual(
      [...starts, undefined],
      [undefined, ...ends],
      `the tablets of table ${id} cover it with no gap or overlap`,
    );
  }
  for (const name of referenced) {
    assert.ok(objects.includes(name) && files.some((file) => file.name === name), `the referenced file ${name} exists`);
  }
  for (const { name, references } of files) {
    assert.equal(references, referenced.filter((each) => each === name).length, `the count of ${name} is true`);
  }
  for (const { id } of tablets.flatMap((tablet) => tablet.logs))
    assert.ok(
      logs.some((log) => log.id === id),
      `the named log ${id} exists`,
    );
  for (const { damage } of tablets) assert.ok(damage === undefined, damage);
}

/** What should not be left once the cluster is calm and everything has been flushed. */
export async function leftovers(stored: Stored) {
  const { tables, hidden, deletedNamespaces, orphanGrants, tablets, referenced, files, objects, logs } =
    await survey(stored);
  const alive = (await stored.store.list(LEASES)).map(({ id }) => id);
  return [
    ...[...hidden.values()].map(({ name, record }) => `the ${record.state} table ${name}`),
    ...Array.from(deletedNamespaces.values(), ({ name }) => `the deleted namespace ${name}`),
    ...orphanGrants.map(({ on }) => `a grant on ${on}`),
    ...objects.filter((name) => !referenced.includes(name)),
    ...files.filter(({ references }) => references === 0).map(({ name }) => `the record of ${name}`),
    ...logs.filter(({ id }) => !alive.includes(id)).map(({ id, state }) => `the ${state} log ${id}`),
    ...tables
      .filter(({ exists, tablets }) => !exists && tablets.length > 0)
      .map(({ id }) => `tablets of the deleted table ${id}`),
    ...tablets
      .filter(({ owner }) => !alive.includes(owner?.id))
      .map(({ tableId }) => `an unhosted tablet of table ${tableId}`),
    ...(await stored.store.list(OPERATIONS)).map(({ work }) => `an unfinished ${work.kind}`),
  ];
}

/** All that a catalog holds, by each of its indexes. */
export function contentsOf(catalog: Catalog) {
  const { namespacesByName, tablesByName, tablesById, hidden, users, grants, snapshots } = catalog;
  const tables = (map) => [...map.from('')].map(([key, { name, record }]) => [key, name, record]);
  return {
    tables: [tablesByName, tablesById, hidden].map(tables),
    namespaces: [...namespacesByName.values()].map((each) => [
      each.record,
      catalog.everyTableIn(each).map(({ id }) => id),
    ]),
    users: [...users.values()].map((user) => [user, catalog.grantsOf(user.id)]),
    others: [[...grants.values()], [...snapshots.values()]],
  };
}

/** However many changes a server has missed, its copy becomes what a new server would list. */
export async function checkCatalogs({ store, servers }: SimulatedCluster) {
  for (const { server } of servers) {
    const copy = server?.parts.catalogCache.current;
    const listed = (await CatalogCache.open(store, {})).current;
    if (copy?.head.version === listed.head.version)
      assert.deepEqual(contentsOf(copy), contentsOf(listed), "a server's copy of the catalog is true");
  }
}

/** Also after splits, a tablet's share of a memtable is what lies in its rows. A server with long work may still be counting. */
export async function checkShares({ servers }: SimulatedCluster) {
  for (const { server } of servers) {
    if (server === undefined || server.parts.yields.isBusy) continue;
    for (const { rows, memtables } of server.parts.tablets.all()) {
      for (const memtable of memtables) {
        const source = memtable.map.source();
        source.seek(rangeOfSpan(rows), ALL_FAMILIES);
        let entries = 0;
        for (let batch = await source.next(); batch; batch = await source.next()) entries += batch.count;
        assert.equal(memtable.shareOf(rows).entries, entries, "a tablet's count of unflushed entries is true");
      }
    }
  }
}
