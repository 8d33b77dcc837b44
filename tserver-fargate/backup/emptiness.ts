// An instance is empty before a restore, and again after one has been abandoned.

import { invalid } from '../../lib/base/errors.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import { setGrant } from '../../lib/metadata/catalog/grants.ts';
import { REMOVALS_PER_COMMIT, setJars } from '../../lib/metadata/catalog/jar-changes.ts';
import { purgeTable } from '../../lib/metadata/catalog/lifecycle.ts';
import { setModule } from '../../lib/metadata/catalog/module-changes.ts';
import { forgetNamespace, isBuiltInNamespace, updateNamespace } from '../../lib/metadata/catalog/namespace-changes.ts';
import { INSTANCE, userRef } from '../../lib/metadata/catalog/records.ts';
import type { Namespace, Table } from '../../lib/metadata/catalog/table.ts';
import { RESTORE } from '../../lib/metadata/restores.ts';
import type { MetadataStore, Transaction } from '../../lib/metadata/store.ts';
import { ROOT_USER } from '../../lib/settings/permissions.ts';

/** Of tables, users and the like. To remove one changes up to five records. */
export const CHANGES_PER_COMMIT = 18;
const NAMES_SHOWN = 3;

function hiddenClones({ hidden }: Catalog): Table[] {
  return [...hidden.values()].filter(({ record }) => record.state === 'cloning');
}

function otherUsers({ users }: Catalog): string[] {
  return [...users.keys()].filter((name) => name !== ROOT_USER);
}

function usedNamespaces({ namespacesById }: Catalog): Namespace[] {
  return [...namespacesById.values()].filter(
    (namespace) => !isBuiltInNamespace(namespace) || Object.keys(namespace.record.properties).length > 0,
  );
}

/** Snapshots and deleted tables may stay. They are in nobody's way. */
export function checkIsEmpty(catalog: Catalog): void {
  const { instance, tablesByName } = catalog;
  const contents = {
    tables: [...tablesByName.keys(), ...hiddenClones(catalog).map(({ name }) => name)],
    users: otherUsers(catalog),
    namespaces: usedNamespaces(catalog).map(({ name }) => name || "''"),
    modules: Object.keys(instance.modules ?? {}),
    jars: (instance.jars ?? []).map(({ file }) => file),
    properties: Object.keys(instance.properties),
  };
  const found = Object.entries(contents)
    .filter(([, names]) => names.length > 0)
    .map(
      ([kind, names]) =>
        `${kind} (${names.slice(0, NAMES_SHOWN).join(', ')}${names.length > NAMES_SHOWN ? ', …' : ''})`,
    );
  if (found.length > 0)
    throw invalid(`A backup can be restored only into an empty instance, and this one has ${found.join(', ')}`);
}

/** Stops the restore: without its record, no item can be applied. */
export async function stopRestore(tx: Transaction, { instance, tablesById }: Catalog): Promise<void> {
  if (instance.restoring === undefined) throw invalid('No backup is being restored');
  if (tablesById.size > 0)
    throw invalid(
      'The restore has copied everything, and some of its tables may be in use. Run it again to complete it',
    );
  if ((await tx.get(RESTORE)) !== undefined) tx.delete(RESTORE);
}

/** Removes some of what a stopped restore has brought, and says whether it found any. */
export async function removeSome(store: MetadataStore, tx: Transaction, catalog: Catalog): Promise<boolean> {
  const removed = async <T>(all: Iterable<T>, remove: (each: T) => Promise<void>): Promise<boolean> => {
    let count = 0;
    for (const each of all) {
      await remove(each);
      if (++count === CHANGES_PER_COMMIT) break;
    }
    return count > 0;
  };
  const dropUser = (name: string): Promise<void> => tx.get(userRef(name)).then(() => tx.delete(userRef(name)));
  const dropNamespace = (namespace: Namespace): Promise<void> =>
    isBuiltInNamespace(namespace) ? updateNamespace(tx, namespace, { properties: {} }) : forgetNamespace(tx, namespace);
  const modules = Object.keys(catalog.instance.modules ?? {}).slice(0, 1);
  const jarLists = catalog.instance.jars === undefined ? [] : [catalog.instance.jars];
  const nowMs = store.runtime.clock.wallMs();
  // The master removes the other grants, once their table or namespace has gone.
  const grants = [...catalog.namespacesById.values()]
    .filter(isBuiltInNamespace)
    .flatMap((each) => catalog.grantsOn(each));
  return (
    (await removed(hiddenClones(catalog), ({ id }) => purgeTable(store, tx, id))) ||
    (await removed(otherUsers(catalog), dropUser)) ||
    (await removed(usedNamespaces(catalog), dropNamespace)) ||
    (await removed(grants, (grant) => setGrant(tx, catalog, { ...grant, permissions: [] }))) ||
    (await removed(modules, (name) => setModule(tx, catalog, nowMs, name))) ||
    (await removed(jarLists, (jars) => setJars(tx, catalog.instance, nowMs, jars.slice(REMOVALS_PER_COMMIT))))
  );
}

/** Requires: `removeSome` finds nothing. */
export async function reopen(tx: Transaction, catalog: Catalog): Promise<void> {
  await tx.get(userRef(ROOT_USER));
  tx.put(userRef(ROOT_USER), { ...catalog.user(ROOT_USER), authorizations: [] });
  tx.put(INSTANCE, { ...catalog.instance, properties: {}, restoring: undefined });
}
