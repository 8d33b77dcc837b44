import { checkLimit } from '../../lib/data/limits.ts';
import { localityGroups } from '../../lib/data/settings/locality-groups.ts';
import { checkProperty, type Properties, type PropertyLevel, withChanges } from '../../lib/data/settings/settings.ts';
import { type Catalog, type Table, updateTable } from '../../lib/metadata/catalog.ts';
import type { Transaction } from '../../lib/metadata/store.ts';

/** A level's own properties after the changes, which must be valid by themselves and with what is inherited. */
export function changedProperties(
  level: PropertyLevel,
  inherited: Properties,
  own: Properties,
  changes: Readonly<Record<string, string | null>>,
): Properties {
  for (const [key, value] of Object.entries(changes)) {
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
