import { groupBy, sumOf } from '../base/collections.ts';
import type { Table } from './catalog/table.ts';
import type { FileLists } from './file-lists.ts';
import type { MetadataStore } from './store.ts';
import { tabletsOf } from './tablets.ts';

/** The bytes in the tables' files, grouped by which of the tables refer to them. Give the tables in order. */
export async function diskUsage(
  store: MetadataStore,
  lists: FileLists,
  tables: readonly Table[],
): Promise<{ tables: string[]; bytes: number }[]> {
  const files = new Map<string, { readonly size: number; readonly tables: Set<string> }>();
  const empty = new Set(tables.map(({ name }) => name));
  for (const table of tables) {
    for await (const { value } of store.scan(tabletsOf(table.id))) {
      for (const { name, size } of (await lists.open(value)).files) {
        files.set(name, { size, tables: (files.get(name)?.tables ?? new Set<string>()).add(table.name) });
        empty.delete(table.name);
      }
    }
  }
  const unused = [...empty].map((name) => ({ size: 0, tables: [name] }));
  const groups = groupBy([...files.values(), ...unused], (file) => [...file.tables].join(' '));
  return [...groups]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([names, group]) => ({ tables: names.split(' '), bytes: sumOf(group, ({ size }) => size) }));
}
