// The changes to the catalog that make, rename and delete a namespace.

import { CumuloError } from '../../base/errors.ts';
import { checkLimit } from '../../base/limits.ts';
import { checkNamespaceName, DEFAULT_NAMESPACE, fullName, SYSTEM_NAMESPACE } from '../../settings/names.ts';
import { NAMESPACE_PERMISSIONS } from '../../settings/permissions.ts';
import type { Properties } from '../../settings/settings.ts';
import type { Transaction } from '../store.ts';
import { NAMESPACES_NEED } from '../stored/features.ts';
import type { Catalog } from './catalog.ts';
import type { NamespaceRecord } from './records.ts';
import { grantRef, namespaceRef } from './records.ts';
import { Namespace } from './table.ts';
import type { Author } from './table-changes.ts';
import { takeId } from './table-changes.ts';

/** Gives its creator every permission on it. */
export function addNamespace(
  tx: Transaction,
  { catalog, user }: Author,
  name: string,
  properties: Properties,
): Namespace {
  checkIsFree(catalog, name);
  const record = { id: takeId(tx), name, properties };
  const grant = { on: record.id, userId: user.id, permissions: NAMESPACE_PERMISSIONS };
  tx.put(namespaceRef(record.id), record);
  tx.put(grantRef(grant), grant);
  return new Namespace(record, catalog.settings);
}

export async function updateNamespace(
  tx: Transaction,
  { record }: Namespace,
  changes: Partial<NamespaceRecord>,
): Promise<void> {
  await tx.get(namespaceRef(record.id));
  tx.put(namespaceRef(record.id), { ...record, ...changes });
}

/** Its tables' records name it by its id, so they stay as they are. */
export function renameNamespace(tx: Transaction, catalog: Catalog, namespace: Namespace, name: string): Promise<void> {
  checkNotBuiltIn(namespace, 'renamed');
  checkIsFree(catalog, name);
  for (const { record } of catalog.everyTableIn(namespace))
    checkLimit('table name length', fullName(name, record.name).length);
  return updateNamespace(tx, namespace, { name });
}

/** Its deleted tables are kept as if it were still there, and can be brought back into another namespace. */
export async function deleteNamespace(tx: Transaction, catalog: Catalog, namespace: Namespace): Promise<void> {
  checkNotBuiltIn(namespace, 'deleted');
  if (catalog.tablesIn(namespace).length > 0)
    throw new CumuloError('NAMESPACE_NOT_EMPTY', `Namespace ${namespace.name} still has tables. Delete them first`);
  if (catalog.everyTableIn(namespace).length > 0) await updateNamespace(tx, namespace, { deleted: true });
  else await forgetNamespace(tx, namespace);
}

/** Requires: no table names it, not even a deleted one. */
export async function forgetNamespace(tx: Transaction, { id }: Namespace): Promise<void> {
  await tx.get(namespaceRef(id));
  tx.delete(namespaceRef(id));
}

function checkIsFree(catalog: Catalog, name: string): void {
  checkNamespaceName(name);
  catalog.checkFormat(NAMESPACES_NEED);
  if (catalog.namespacesByName.has(name)) throw new CumuloError('NAMESPACE_EXISTS', `Namespace ${name} exists`);
}

export function isBuiltInNamespace({ name }: Namespace): boolean {
  return name === DEFAULT_NAMESPACE || name === SYSTEM_NAMESPACE;
}

function checkNotBuiltIn(namespace: Namespace, done: string): void {
  if (isBuiltInNamespace(namespace))
    throw new CumuloError('UNSUPPORTED', `Every instance has ${namespace.title}, which cannot be ${done}`);
}
