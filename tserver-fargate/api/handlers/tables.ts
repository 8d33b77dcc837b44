import { invalid } from '../../../lib/base/errors.ts';
import { ALL_ROWS, firstRowOf } from '../../../lib/data/row-span.ts';
import type { CatalogCache } from '../../../lib/metadata/catalog/cache.ts';
import { purgeTable } from '../../../lib/metadata/catalog/lifecycle.ts';
import { createTable, naming, updateTable } from '../../../lib/metadata/catalog/table-changes.ts';
import { diskUsage } from '../../../lib/metadata/disk-usage.ts';
import type { FileLists } from '../../../lib/metadata/file-lists.ts';
import { sizeOf } from '../../../lib/metadata/file-lists.ts';
import { startOperation } from '../../../lib/metadata/operations.ts';
import type { MetadataStore } from '../../../lib/metadata/store.ts';
import { tabletsFrom } from '../../../lib/metadata/tablets.ts';
import type { Params } from '../../../lib/rpc/methods.ts';
import { DEFAULT_ITERATOR, ITERATOR_SCOPES, iteratorProperties } from '../../../lib/settings/iterator-setting.ts';
import { checkTableName, partsOfName } from '../../../lib/settings/names.ts';
import { Sight } from '../../security/sight.ts';
import { changing, freeingName, type Handlers, starting } from '../handler.ts';

const TABLETS_PER_PAGE = 500;

type TableMethod = `tables.${'list' | 'id' | 'create' | 'delete' | 'rename' | 'tablets' | 'diskUsage'}`;

interface TableDeps {
  readonly store: MetadataStore;
  readonly lists: FileLists;
  readonly catalogCache: CatalogCache;
}

export function tableHandlers({ store, lists, catalogCache }: TableDeps): Handlers<TableMethod> {
  return {
    async 'tables.list'(_, { user }) {
      const catalog = await catalogCache.refresh();
      const tables = [catalog.metadata, ...new Sight(user, catalog).tables];
      return { tables: tables.map(({ name, id, isOnline }) => ({ name, id, online: isOnline })) };
    },

    async 'tables.id'({ table, knownId }, { user, catalog }) {
      const known = knownId === undefined ? catalog.tablesByName.get(table) : catalog.tablesById.get(knownId);
      const found = new Sight(user, catalog).shown(known);
      if (found !== undefined) return { tableId: found.id };
      // Only the latest catalog may say that a table is missing.
      const latest = await catalogCache.refresh();
      const sight = new Sight(user, latest);
      return { tableId: (sight.shown(latest.tablesById.get(knownId ?? '')) ?? sight.table(table)).id };
    },

    'tables.create': changing(async (tx, params: Params<'tables.create'>, request) => {
      const { table: name, splits = [], timeType = 'millis', limitVersions = true } = params;
      const usual = limitVersions ? iteratorProperties(DEFAULT_ITERATOR, ITERATOR_SCOPES) : {};
      await createTable(tx, lists, request, { name, properties: usual, changes: params.properties, splits, timeType });
    }),

    'tables.delete': freeingName(
      starting(async (tx, params: Params<'tables.delete'>, { catalog, id }) => {
        const table = catalog.table(params.table);
        if (params.purge || table.settings.get('table.undelete.window') === 0)
          return purgeTable(store, tx, table.id, id());
        const dropped = {
          atMs: store.runtime.clock.wallMs(),
          wasOffline: !table.isOnline,
        };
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
      changing(async (tx, { table: name, newName }: Params<'tables.rename'>, request) => {
        const table = request.catalog.table(name);
        checkTableName(newName);
        if (partsOfName(newName).namespace !== table.namespace.name)
          throw invalid(`A rename cannot move table ${name} to another namespace, as ${newName}. Clone it instead`);
        await updateTable(tx, table, naming(request, newName));
      }),
    ),

    async 'tables.tablets'({ table: name, after }, { catalog }) {
      const table = catalog.tableToRead(name);
      if (table === catalog.metadata) return { tablets: [{ rows: ALL_ROWS, files: 0, bytes: 0, entries: 0 }] };
      const tablets = await tabletsFrom(store, table.id, firstRowOf({ after }), TABLETS_PER_PAGE);
      return {
        tablets: tablets.map((tablet) => ({ rows: tablet.rows, server: tablet.owner?.url, ...sizeOf(tablet) })),
        tableId: table.id,
      };
    },

    async 'tables.diskUsage'({ tables: names }, { user, deadline }) {
      const sight = new Sight(user, await catalogCache.refresh());
      const tables = [...new Set(names)].sort().map((name) => sight.table(name));
      return { usage: await diskUsage(store.until(deadline.signal), lists, tables) };
    },
  };
}
