import type { Properties } from '../../settings/settings.ts';
import type { MetadataStore } from '../store.ts';
import { Catalog } from './catalog.ts';
import { namespaceIdOf } from './indexes.ts';
import { readHead } from './journal.ts';
import { NAMESPACES, namespaceRef, TABLES, tableRef } from './records.ts';
import type { Table } from './table.ts';

/** A table that users see, with its settings, for a job that needs nothing else of the catalog. */
export async function readTable(store: MetadataStore, site: Properties, id: string): Promise<Table | undefined> {
  const [head, table] = await Promise.all([readHead(store), store.get(tableRef(id))]);
  if (table === undefined) return undefined;
  const namespace = await store.get(namespaceRef(namespaceIdOf(table)));
  const edits = [
    ...(namespace ? [{ partition: NAMESPACES.partition, key: namespace.id, value: namespace }] : []),
    { partition: TABLES.partition, key: id, value: table },
  ];
  return new Catalog(head, site, edits).tablesById.get(id);
}
