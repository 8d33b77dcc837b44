import { sumOf } from '../../../lib/data/collections.ts';
import { CumuloError, invalid } from '../../../lib/data/errors.ts';
import { TABLE_PERMISSIONS } from '../../../lib/data/permissions.ts';
import { ALL_ROWS, cutSpan, firstRowOf } from '../../../lib/data/row-span.ts';
import { DEFAULT_ITERATOR, ITERATOR_SCOPES, iteratorProperties } from '../../../lib/data/settings/iterator-setting.ts';
import { isConstraint } from '../../../lib/iterators/constraints.ts';
import { type Catalog, INSTANCE, tableRef, updateTable } from '../../../lib/metadata/catalog.ts';
import { startOperation } from '../../../lib/metadata/operations.ts';
import { replaceTablets, tabletsFrom } from '../../../lib/metadata/tablets.ts';
import type { Params } from '../../../lib/rpc/methods.ts';
import type { ServerContext } from '../../context.ts';
import { splitPointsInside } from '../../tablet/split.ts';
import { changing, type Handlers } from '../handler.ts';
import { changedProperties } from './properties.ts';

const TABLETS_PER_PAGE = 500;

type TableMethod =
  'tables.list' | 'tables.create' | 'tables.delete' | 'tables.rename' | 'tables.tablets' | 'tables.addConstraint';

function checkNewName(name: string, catalog: Catalog): void {
  if (!/^\w+$/.test(name)) {
    throw invalid(`Table names must only contain word characters (letters, digits, and underscores): ${name}`);
  }
  if (catalog.tablesByName.has(name)) throw new CumuloError('TABLE_EXISTS', `Table ${name} exists`);
}

export function tableHandlers({ store, runtime, catalog: cache, extensions }: ServerContext): Handlers<TableMethod> {
  return {
    async 'tables.list'() {
      const tables = [...(await cache.refresh()).tablesByName.values()].map(({ name, id }) => ({ name, id }));
      return { tables: tables.sort((a, b) => (a.name < b.name ? -1 : 1)) };
    },

    'tables.create': changing(async (tx, params: Params<'tables.create'>, { catalog, user }) => {
      const { table: name, splits = [], timeType = 'millis', limitVersions = true } = params;
      checkNewName(name, catalog);
      const usual = limitVersions ? iteratorProperties(DEFAULT_ITERATOR, ITERATOR_SCOPES) : {};
      const properties = changedProperties('table', catalog.settings.properties, usual, params.properties ?? {});
      const { instance } = catalog;
      const id = instance.nextTableNumber.toString(36);
      tx.put(INSTANCE, { ...instance, nextTableNumber: instance.nextTableNumber + 1 });
      tx.put(tableRef(id), { id, name, properties, grants: { [user.id]: TABLE_PERMISSIONS } });
      const extents = cutSpan(ALL_ROWS, splitPointsInside(ALL_ROWS, splits));
      const tablets = extents.map((rows) => ({
        tableId: id,
        rows,
        time: { type: timeType, last: 0n },
        logs: [],
        files: [],
      }));
      await replaceTablets(tx, [], tablets, runtime.clock.wallMs());
    }),

    'tables.delete': {
      async change(tx, params, request) {
        const { id } = request.catalog.table(params.table);
        await tx.get(tableRef(id));
        tx.delete(tableRef(id));
        await startOperation(tx, { id: request.id(), tableId: id, rows: ALL_ROWS, work: { kind: 'delete' } });
      },
      result: (operation) => ({ operation }),
    },

    'tables.rename': changing(async (tx, { table, newName }: Params<'tables.rename'>, { catalog }) => {
      checkNewName(newName, catalog);
      await updateTable(tx, catalog.table(table), { name: newName });
    }),

    'tables.addConstraint': changing(async (tx, { table: name, type }: Params<'tables.addConstraint'>, { catalog }) => {
      const table = catalog.table(name);
      if (!isConstraint(type)) await extensions.load('constraint', type);
      if (table.constraints.includes(type)) throw invalid(`Constraint ${type} already exists for table ${name}`);
      let number = 1;
      while (Object.hasOwn(table.settings.properties, `table.constraint.${number}`)) number++;
      const added = { [`table.constraint.${number}`]: type };
      const properties = changedProperties('table', catalog.settings.properties, table.record.properties, added);
      await updateTable(tx, table, { properties });
    }),

    async 'tables.tablets'({ table, after }, { catalog }) {
      const tablets = await tabletsFrom(store, catalog.table(table).id, firstRowOf({ after }), TABLETS_PER_PAGE);
      return {
        tablets: tablets.map(({ rows, owner, files }) => ({
          rows,
          server: owner?.url,
          files: files.map(({ name, size }) => ({ name, size })),
          bytes: sumOf(files, ({ bytes }) => bytes),
          entries: sumOf(files, ({ entries }) => entries),
        })),
      };
    },
  };
}
