import { groupBy, sumOf } from '../../../lib/data/collections.ts';
import { invalid } from '../../../lib/data/errors.ts';
import { ALL_ROWS, cutSpan, firstRowOf } from '../../../lib/data/row-span.ts';
import { DEFAULT_ITERATOR, ITERATOR_SCOPES, iteratorProperties } from '../../../lib/data/settings/iterator-setting.ts';
import { isConstraint } from '../../../lib/iterators/constraints.ts';
import { updateTable } from '../../../lib/metadata/catalog.ts';
import { sizeOf } from '../../../lib/metadata/file-lists.ts';
import { purgeTable } from '../../../lib/metadata/lifecycle.ts';
import { startOperation } from '../../../lib/metadata/operations.ts';
import { replaceTablets } from '../../../lib/metadata/tablet-changes.ts';
import { tabletsFrom, tabletsOf } from '../../../lib/metadata/tablets.ts';
import type { Params } from '../../../lib/rpc/methods.ts';
import type { ServerContext } from '../../context.ts';
import { splitPointsInside } from '../../tablet/split.ts';
import { changing, freeingName, type Handlers, starting } from '../handler.ts';
import { changedProperties, changeTableProperties } from '../properties.ts';
import { addTable, checkNewName } from '../tables.ts';

const TABLETS_PER_PAGE = 500;

type TableMethod =
  `tables.${'list' | 'id' | 'create' | 'delete' | 'rename' | 'tablets' | 'diskUsage' | 'addConstraint'}`;

export function tableHandlers({ store, lists, catalog: cache, extensions }: ServerContext): Handlers<TableMethod> {
  return {
    async 'tables.list'() {
      const { metadata, tablesByName } = await cache.refresh();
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
      const latest = await cache.refresh();
      return { tableId: (latest.tablesById.get(knownId ?? '') ?? latest.tableToRead(table)).id };
    },

    'tables.create': changing(async (tx, params: Params<'tables.create'>, request) => {
      const { catalog } = request;
      const { table: name, splits = [], timeType = 'millis', limitVersions = true } = params;
      const usual = limitVersions ? iteratorProperties(DEFAULT_ITERATOR, ITERATOR_SCOPES) : {};
      const properties = changedProperties('table', catalog.settings.properties, usual, params.properties ?? {});
      const id = addTable(tx, request, { name, properties });
      const extents = cutSpan(ALL_ROWS, splitPointsInside(ALL_ROWS, splits));
      const tablets = extents.map((rows) => ({
        tableId: id,
        rows,
        time: { type: timeType, last: 0n },
        logs: [],
        files: [],
      }));
      await replaceTablets(tx, lists, [], tablets);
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

    async 'tables.diskUsage'({ tables: names }) {
      const catalog = await cache.refresh();
      const files = new Map<string, { readonly size: number; readonly tables: Set<string> }>();
      const empty = new Set(names);
      for (const table of [...empty].sort().map((name) => catalog.tableToRead(name))) {
        for await (const { value } of store.scan(tabletsOf(table.id))) {
          for (const { name, size } of (await lists.open(value)).files) {
            files.set(name, { size, tables: (files.get(name)?.tables ?? new Set<string>()).add(table.name) });
            empty.delete(table.name);
          }
        }
      }
      const unused = [...empty].map((name) => ({ size: 0, tables: [name] }));
      const groups = groupBy([...files.values(), ...unused], ({ tables }) => [...tables].join(' '));
      const sorted = [...groups].sort(([a], [b]) => (a < b ? -1 : 1));
      return {
        usage: sorted.map(([tables, group]) => ({
          tables: tables.split(' '),
          bytes: sumOf(group, ({ size }) => size),
        })),
      };
    },
  };
}
