// What each of a backup's items, other than a tablet, does to the catalog. Anyone may have written them.

import { createHash } from 'node:crypto';
import { invalid } from '../../lib/base/errors.ts';
import type { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import { GUEST_PREFIX, isOrphan, setGrant } from '../../lib/metadata/catalog/grants.ts';
import { findJar, setJars } from '../../lib/metadata/catalog/jar-changes.ts';
import { purgeTable } from '../../lib/metadata/catalog/lifecycle.ts';
import { newModuleObject, setModule } from '../../lib/metadata/catalog/module-changes.ts';
import { updateNamespace } from '../../lib/metadata/catalog/namespace-changes.ts';
import { INSTANCE, namespaceRef, tableRef, userRef } from '../../lib/metadata/catalog/records.ts';
import type { Table } from '../../lib/metadata/catalog/table.ts';
import {
  changedProperties,
  namespaceFor,
  naming,
  propertiesIn,
  takeId,
  updateTable,
} from '../../lib/metadata/catalog/table-changes.ts';
import { checkedAuthorizations, checkUserName } from '../../lib/metadata/catalog/users.ts';
import { putBriefly } from '../../lib/metadata/files.ts';
import type { MetadataStore, Transaction } from '../../lib/metadata/store.ts';
import { tabletRef } from '../../lib/metadata/tablets.ts';
import type { BackupItem, ItemOf } from '../../lib/rpc/methods/backups.ts';
import { checkNamespaceName } from '../../lib/settings/names.ts';
import { ROOT_USER } from '../../lib/settings/permissions.ts';
import type { ObjectStore } from '../../lib/storage/ports.ts';
import { stagedJar } from '../jars/staged-jars.ts';
import { isPasswordHash } from '../security/passwords.ts';

export type CatalogItem = Exclude<BackupItem, { kind: 'tablet' }>;

/** One commit of a restore. */
export interface Restoring {
  readonly store: MetadataStore;
  readonly objects: ObjectStore;
  readonly catalogCache: CatalogCache;
  readonly tx: Transaction;
  /** As it was before the commit. */
  readonly catalog: Catalog;
  readonly restoreId: string;
  /** Who runs the restore, and has staged its files. */
  readonly userId: string;
}

export function tableBeingRestored(catalog: Catalog, name: string): Table {
  const table = catalog.beingCloned(name);
  if (table === undefined) throw lacksPart(name);
  return table;
}

export function lacksPart(table: string): Error {
  return invalid(
    `Some of table ${table} has been left out. Leave it all out with --except, or start again after --abandon`,
  );
}

function userIdFor({ catalog, restoreId }: Restoring, id: string): string {
  if (id === ROOT_USER) return catalog.user(ROOT_USER).id;
  return id.startsWith(GUEST_PREFIX)
    ? id
    : createHash('sha256').update(`${restoreId} ${id}`).digest('hex').slice(0, 24);
}

async function restoreUser(restoring: Restoring, { kind: _, ...user }: ItemOf<'user'>): Promise<void> {
  const { tx, catalog } = restoring;
  const { id, name, passwordHash, oldPassword, permissions } = user;
  const refusal = (reason: string): Error => invalid(`User ${name} of the backup is damaged: ${reason}`);
  const authorizations = checkedAuthorizations(user.authorizations);
  const existing = await tx.get(userRef(name));
  // Whoever runs the restore, and whatever holds root's secret, must still be able to log in afterwards.
  if (name === ROOT_USER) return tx.put(userRef(name), { ...catalog.user(name), authorizations });

  checkUserName(name);
  const newId = userIdFor(restoring, id);
  if (existing !== undefined || catalog.usersById.has(newId) || newId === id) throw refusal('its name or id is taken');
  if (permissions.includes('System.GRANT')) throw refusal('only root can have System.GRANT');
  const hashes = [passwordHash || [], oldPassword?.hash ?? []].flat();
  if (!hashes.every(isPasswordHash)) throw refusal("it holds no password's hash");
  tx.put(userRef(name), { ...user, id: newId, authorizations, permissions: [...new Set(permissions)] });
}

/** A quota is not checked: a namespace may have been over it. */
async function restoreTable(restoring: Restoring, item: ItemOf<'table'>): Promise<void> {
  const { tx, catalog } = restoring;
  const namespace = namespaceFor(catalog, item.name);
  const own = changedProperties('table', namespace.settings.properties, {}, item.properties);
  const id = takeId(tx);
  tx.put(tableRef(id), {
    id,
    ...naming({ catalog, user: catalog.user(ROOT_USER) }, item.name, namespace),
    namedBy: item.namedBy && userIdFor(restoring, item.namedBy),
    properties: propertiesIn(namespace, { name: item.name, properties: own, inherited: item.namespaceProperties }),
    state: 'cloning',
    origin: item.origin,
    grants: {},
  });
}

/** It goes last in the list. Jars with the same content share an object, so that one may be listed already. */
async function restoreJar(restoring: Restoring, item: ItemOf<'jar'>): Promise<void> {
  const { store, tx, catalog, userId } = restoring;
  const instance = (await tx.get(INSTANCE)) ?? catalog.instance;
  const { jars = [] } = instance;
  const refusal = (reason: string): Error => invalid(`The jar ${item.name} of the backup is damaged: ${reason}`);
  const { name, size, checksum } =
    jars.find((jar) => jar.name === item.object) ?? (await stagedJar(restoring, userId, item.object, jars));
  if (size !== item.size || checksum !== item.checksum) throw refusal('it is not the file that was sent');
  const jar = { name, size, checksum, file: item.name, context: item.context };
  if (findJar(jars, jar) !== undefined) throw refusal('it is listed twice');
  await setJars(tx, instance, store.runtime.clock.wallMs(), [...jars, jar]);
}

const RESTORERS: { readonly [K in CatalogItem['kind']]: (restoring: Restoring, item: ItemOf<K>) => Promise<void> } = {
  /** A consumer's cursor names its table by id, so no id of the other instance may mean a table here. */
  async instance({ tx, catalog: { instance, site } }, item) {
    const nextTableNumber = Math.max(instance.nextTableNumber, item.nextTableNumber);
    const properties = changedProperties('system', site, {}, item.properties);
    tx.put(INSTANCE, { ...instance, nextTableNumber, properties });
  },

  async module({ store, objects, tx, catalog }, { name, types, code }) {
    const { random, clock } = store.runtime;
    const object = await putBriefly(store, objects, newModuleObject(random), code);
    await setModule(tx, catalog, clock.wallMs(), name, { ...object, types });
  },

  jar: restoreJar,

  async namespace({ tx, catalog }, { name, ...item }) {
    checkNamespaceName(name);
    const properties = changedProperties('namespace', catalog.settings.properties, {}, item.properties);
    const builtIn = catalog.namespacesByName.get(name);
    if (builtIn !== undefined) return updateNamespace(tx, builtIn, { properties });
    const id = takeId(tx);
    tx.put(namespaceRef(id), { id, name, properties });
  },

  user: restoreUser,
  table: restoreTable,

  async grant(restoring, { table, namespace = '', userId, permissions }) {
    const { tx, catalog } = restoring;
    const { id } = table === undefined ? catalog.namespace(namespace) : tableBeingRestored(catalog, table);
    const grant = { on: id, userId: userIdFor(restoring, userId), permissions: [...new Set(permissions)] };
    if (!isOrphan(catalog, grant)) await setGrant(tx, catalog, grant);
  },

  /** Tablets come in order and without gaps, so a table that has its last one has them all. */
  async publish({ store, tx, catalog }, { table: name, offline }) {
    const table = tableBeingRestored(catalog, name);
    if ((await store.get(tabletRef(table.id, {}))) === undefined) throw lacksPart(name);
    await updateTable(tx, table, { state: offline ? 'offline' : undefined });
  },

  async skip() {},

  async discard({ store, tx, catalog }, { table: name }) {
    const table = catalog.beingCloned(name);
    if (table !== undefined) await purgeTable(store, tx, table.id);
  },
};

/** Requires: no other item of the commit depends on this one. */
export function restoreItem(restoring: Restoring, item: CatalogItem): Promise<void> {
  const restore = RESTORERS[item.kind] as (restoring: Restoring, item: CatalogItem) => Promise<void>;
  return restore(restoring, item);
}
