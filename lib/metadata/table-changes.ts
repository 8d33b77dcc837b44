// The changes to the catalog that make a table or set its properties.

import { sumOf } from '../base/collections.ts';
import { CumuloError, invalid } from '../base/errors.ts';
import { checkLimit } from '../base/limits.ts';
import { ALL_ROWS, cutSpan } from '../data/row-span.ts';
import { localityGroups } from '../settings/locality-groups.ts';
import { TABLE_PERMISSIONS } from '../settings/permissions.ts';
import { checkProperty, type Properties, type PropertyLevel, withChanges } from '../settings/settings.ts';
import type { TableRecord, UserRecord } from './catalog.ts';
import { type Catalog, INSTANCE, type Table, tableRef, updateTable } from './catalog.ts';
import type { FileLists } from './file-lists.ts';
import { splitPointsInside } from './reshaping.ts';
import type { Transaction } from './store.ts';
import { replaceTablets } from './tablet-changes.ts';
import type { TabletTime } from './tablets.ts';

/** A level's own properties after the changes, which must be valid by themselves and with what is inherited. */
export function changedProperties(
  level: PropertyLevel,
  inherited: Properties,
  own: Properties,
  changes: Readonly<Record<string, string | null>>,
): Properties {
  const entries = Object.entries(changes);
  // The least that they can come to, before the costlier checks.
  checkLimit(
    'properties size',
    sumOf(entries, ([key, value]) => (value ? key.length + value.length : 0)),
  );
  for (const [key, value] of entries) {
    if (value || !Object.hasOwn(own, key)) checkProperty(level, key, value || undefined);
  }
  const changed = withChanges(own, changes);
  checkLimit('properties size', JSON.stringify(changed).length);
  localityGroups({ ...inherited, ...changed });
  return changed;
}

export function changeTableProperties(
  tx: Transaction,
  catalog: Catalog,
  table: Table,
  changes: Readonly<Record<string, string | null>>,
): Promise<void> {
  const properties = changedProperties('table', catalog.settings.properties, table.record.properties, changes);
  return updateTable(tx, table, { properties });
}

export function checkTableName(name: string): void {
  if (!/^\w+$/.test(name)) {
    throw invalid(`Table names must only contain word characters (letters, digits, and underscores): ${name}`);
  }
}

export function checkNewName(name: string, catalog: Catalog): void {
  checkTableName(name);
  if (catalog.tablesByName.has(name)) throw new CumuloError('TABLE_EXISTS', `Table ${name} exists`);
  if ([...catalog.hidden.values()].some(({ record }) => record.state === 'cloning' && record.name === name))
    throw new CumuloError('TABLE_EXISTS', `Table ${name} exists (it is being cloned)`);
}

/** Gives the table the next id, and its creator every permission on it. Returns the id. */
export function addTable(
  tx: Transaction,
  { catalog, user }: { readonly catalog: Catalog; readonly user: Pick<UserRecord, 'id'> },
  table: Omit<TableRecord, 'id' | 'grants'> & Partial<Pick<TableRecord, 'grants'>>,
): string {
  checkNewName(table.name, catalog);
  const { instance } = catalog;
  const id = instance.nextTableNumber.toString(36);
  tx.put(INSTANCE, { ...instance, nextTableNumber: instance.nextTableNumber + 1 });
  tx.put(tableRef(id), { ...table, id, grants: { ...table.grants, [user.id]: TABLE_PERMISSIONS } });
  return id;
}

/** A new table, with empty tablets between the split points. */
export async function createTable(
  tx: Transaction,
  lists: FileLists,
  by: Parameters<typeof addTable>[1],
  {
    splits,
    timeType,
    ...table
  }: Pick<TableRecord, 'name' | 'properties'> & {
    readonly splits: readonly Uint8Array[];
    readonly timeType: TabletTime['type'];
  },
): Promise<void> {
  const tableId = addTable(tx, by, table);
  const time = { type: timeType, last: 0n };
  const tablets = cutSpan(ALL_ROWS, splitPointsInside(ALL_ROWS, splits)).map((rows) => ({
    tableId,
    rows,
    time,
    logs: [],
    files: [],
  }));
  await replaceTablets(tx, lists, [], tablets);
}
