import { invalid } from '../../../lib/base/errors.ts';
import { ALL_ROWS, firstRowOf } from '../../../lib/data/row-span.ts';
import { isConstraint } from '../../../lib/iterators/constraints/constraints.ts';
import type { Extensions } from '../../../lib/iterators/extensions/extensions.ts';
import { updateTable } from '../../../lib/metadata/catalog.ts';
import type { CatalogCache } from '../../../lib/metadata/catalog-cache.ts';
import { diskUsage } from '../../../lib/metadata/disk-usage.ts';
import type { FileLists } from '../../../lib/metadata/file-lists.ts';
import { sizeOf } from '../../../lib/metadata/file-lists.ts';
import { purgeTable } from '../../../lib/metadata/lifecycle.ts';
import { startOperation } from '../../../lib/metadata/operations.ts';
import type { MetadataStore } from '../../../lib/metadata/store.ts';
import {
  changedProperties,
  changeTableProperties,
  checkNewName,
  createTable,
} from '../../../lib/metadata/table-changes.ts';
import { tabletsFrom } from '../../../lib/metadata/tablets.ts';
import type { Params } from '../../../lib/rpc/methods.ts';
import { DEFAULT_ITERATOR, ITERATOR_SCOPES, iteratorProperties } from '../../../lib/settings/iterator-setting.ts';
import { changing, freeingName, type Handlers, starting } from '../handler.ts';

const TABLETS_PER_PAGE = 500;

type TableMethod =
  `tables.${'list' | 'id' | 'create' | 'delete' | 'rename' | 'tablets' | 'diskUsage' | 'addConstraint'}`;

interface TableDeps {
  readonly store: MetadataStore;
  readonly lists: FileLists;
  readonly catalogCache: CatalogCache;
  readonly extensions: Extensions;
}

export function tableHandlers({ store, lists, catalogCache, extensions }: TableDeps): Handlers<TableMethod> {
  return {
    async 'tables.list'() {
      const { metadata, tablesByName } = await catalogCache.refresh();
      const tables = [metadata, ...tablesByName.values()].map(({ name, id, isOnline }) => ({
        name,
        id,
        online: isOnline,
      }));
      return { tables: tables.sort((a, b) => (a.name < b.name ? -1 : 1)) };
    },

    async 'tables.id'({ table, knownId }, { catalog }) {
      const found = knownId === undefined ? catalog.tablesByName.get(table) : catalog.tablesById.get(knownId);
      if (found !== undefined) return { tableId: found.id };
      // Only the latest catalog may say that a table is missing.
      const latest = await catalogCache.refresh();
      return { tableId: (latest.tablesById.get(knownId ?? '') ?? latest.tableToRead(table)).id };
    },

    'tables.create': changing(async (tx, params: Params<'tables.create'>, request) => {
      const { catalog } = request;
      const { table: name, splits = [], timeType = 'millis', limitVersions = true } = params;
      const usual = limitVersions ? iteratorProperties(DEFAULT_ITERATOR, ITERATOR_SCOPES) : {};
      const properties = changedProperties('table', catalog.settings.properties, usual, params.properties ?? {});
      await createTable(tx, lists, request, { name, properties, splits, timeType });
    }),

    'tables.delete': freeingName(
      starting(async (tx, params: Params<'tables.delete'>, { catalog, id }) => {
        const table = catalog.table(params.table);
        if (params.purge || table.settings.get('table.undelete.window') === 0)
          return purgeTable(store, tx, table.id, id());
        const dropped = { atMs: store.runtime.clock.wallMs(), wasOffline: !table.isOnline };
        await updateTable(tx, table, { state: 'dropped', dropped });
        await startOperation(store, tx, {
          id: id(),
          tableId: table.id,
          rows: ALL_ROWS,
          work: { kind: 'delete', keep: true },
        });
      }),
    ),

    'tables.rename': freeingName(
      changing(async (tx, { table, newName }: Params<'tables.rename'>, { catalog }) => {
        checkNewName(newName, catalog);
        await updateTable(tx, catalog.table(table), { name: newName });
      }),
    ),

    'tables.addConstraint': changing(async (tx, { table: name, type }: Params<'tables.addConstraint'>, { catalog }) => {
      const table = catalog.table(name);
      if (!isConstraint(type)) await extensions.load('constraint', type);
      if (table.constraints.includes(type)) throw invalid(`Constraint ${type} already exists for table ${name}`);
      let number = 1;
      while (Object.hasOwn(table.settings.properties, `table.constraint.${number}`)) number++;
      await changeTableProperties(tx, catalog, table, { [`table.constraint.${number}`]: type });
    }),

    async 'tables.tablets'({ table: name, after }, { catalog }) {
      const table = catalog.tableToRead(name);
      if (table === catalog.metadata) return { tablets: [{ rows: ALL_ROWS, files: 0, bytes: 0, entries: 0 }] };
      const tablets = await tabletsFrom(store, table.id, firstRowOf({ after }), TABLETS_PER_PAGE);
      return {
        tablets: tablets.map((tablet) => ({ rows: tablet.rows, server: tablet.owner?.url, ...sizeOf(tablet) })),
        tableId: tablets.at(-1)?.rows.through && table.id,
      };
    },

    async 'tables.diskUsage'({ tables: names }, { deadline }) {
      const catalog = await catalogCache.refresh();
      const tables = [...new Set(names)].sort().map((name) => catalog.tableToRead(name));
      return { usage: await diskUsage(store.until(deadline.signal), lists, tables) };
    },
  };
}
