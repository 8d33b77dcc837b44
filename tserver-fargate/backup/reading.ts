// Describes an instance as the items of a backup, a page at a time. Its tablets come from `snapshots.read`.

import { MiB } from '../../lib/base/limits.ts';
import { weightOf } from '../../lib/base/weight.ts';
import type { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import type { GrantRecord } from '../../lib/metadata/catalog/records.ts';
import { grantsKeptWith, namespacePropertiesOf, tableInSnapshot } from '../../lib/metadata/catalog/snapshot-tables.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import type { BackupItem, ItemOf } from '../../lib/rpc/methods/backups.ts';
import type { Params, Result } from '../../lib/rpc/methods.ts';
import { ROOT_USER } from '../../lib/settings/permissions.ts';
import type { ObjectStore } from '../../lib/storage/ports.ts';

const RECORDS_PER_PAGE = 1000;
const PAGE_WEIGHT = MiB;

export interface ReadingDeps {
  readonly store: MetadataStore;
  readonly objects: ObjectStore;
  readonly catalogCache: CatalogCache;
}

/** Records in the order of their keys, from one on. Each gives its items when asked. */
type Section = (from: string) => Iterable<readonly [key: string, read: () => Promise<BackupItem[]>]>;

/** The instance that is restored into has a root of its own, with another id. */
function portableId(catalog: Catalog, userId: string): string {
  return userId === catalog.user(ROOT_USER).id ? ROOT_USER : userId;
}

function grantItem(catalog: Catalog, { userId, permissions }: Omit<GrantRecord, 'on'>): ItemOf<'grant'> {
  return {
    kind: 'grant',
    userId: portableId(catalog, userId),
    permissions: permissions as ItemOf<'grant'>['permissions'],
  };
}

function sectionOf<T>(
  records: { from(least: string): Iterable<readonly [string, T]> },
  itemOf: (record: T, key: string) => BackupItem | BackupItem[] | Promise<BackupItem>,
): Section {
  return function* (from) {
    for (const [key, record] of records.from(from)) yield [key, async () => [await itemOf(record, key)].flat()];
  };
}

function sectionsOf(objects: ObjectStore, catalog: Catalog): Section[] {
  const { instance, namespacesById, users, grants } = catalog;
  const modules = Object.entries(instance.modules ?? {}).sort(([a], [b]) => (a < b ? -1 : 1));
  return [
    sectionOf({ from: () => [['', instance] as const] }, ({ properties, nextTableNumber }) => ({
      kind: 'instance',
      properties,
      nextTableNumber,
    })),
    sectionOf({ from: (least) => modules.filter(([name]) => name >= least) }, async (module, name) => ({
      kind: 'module',
      name,
      types: module.types,
      code: await objects.get(module.name, 0, module.size),
    })),
    sectionOf(namespacesById, ({ name, record }) => ({ kind: 'namespace', name, properties: record.properties })),
    sectionOf(users, ({ id, name, passwordHash, oldPassword, authorizations, permissions }) => ({
      kind: 'user',
      id: portableId(catalog, id),
      name,
      passwordHash,
      oldPassword,
      authorizations: [...authorizations],
      permissions: [...permissions],
    })),
    sectionOf(grants, (grant) => {
      const namespace = namespacesById.get(grant.on);
      return namespace === undefined ? [] : { ...grantItem(catalog, grant), namespace: namespace.name };
    }),
    // In one page, so that they are the list of one moment.
    sectionOf({ from: () => [['', instance.jars ?? []] as const] }, (jars) =>
      jars.map(({ name: object, file: name, context, size, checksum }) => ({
        kind: 'jar',
        name,
        context,
        size,
        checksum,
        object,
      })),
    ),
  ];
}

/** A cursor is the digit of a section, and then a key. */
export async function readCatalog(
  { objects, catalogCache }: ReadingDeps,
  { from = '0' }: Params<'backups.readCatalog'>,
): Promise<Result<'backups.readCatalog'>> {
  const items: BackupItem[] = [];
  let [records, weight] = [0, 0];
  for (const [number, section] of sectionsOf(objects, await catalogCache.refresh()).entries()) {
    if (`${number}` < from[0]) continue;
    for (const [key, read] of section(`${number}` === from[0] ? from.slice(1) : '')) {
      if (++records > RECORDS_PER_PAGE || weight > PAGE_WEIGHT) return { items, next: `${number}${key}` };
      const own = await read();
      items.push(...own);
      weight += weightOf(own);
    }
  }
  return { items };
}

export async function readTable(
  { store, catalogCache }: ReadingDeps,
  { name: snapshot, table: name, from = 0 }: Params<'backups.readTable'>,
): Promise<Result<'backups.readTable'>> {
  const catalog = await catalogCache.refresh();
  const table = await tableInSnapshot(store, catalog, snapshot, name);
  const { properties, namedBy, grants: inRecord } = table.record;
  const namespaceProperties = await namespacePropertiesOf(store, table);
  const grants = [
    ...Object.entries(inRecord).map(([userId, permissions]) => ({ userId, permissions })),
    ...(await grantsKeptWith(store, table)),
  ];
  // If the snapshot has been deleted meanwhile, what was read may lack grants.
  await tableInSnapshot(store, await catalogCache.refresh(), snapshot, name);

  const to = from + RECORDS_PER_PAGE;
  const items: BackupItem[] = grants.slice(from, to).map((grant) => ({ ...grantItem(catalog, grant), table: name }));
  if (from === 0)
    items.unshift({ kind: 'table', name, properties, namespaceProperties, namedBy, origin: table.origin });
  return { items, next: to < grants.length ? to : undefined };
}
