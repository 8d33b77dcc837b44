import { invalid } from '../../../lib/base/errors.ts';
import { checkLimit } from '../../../lib/base/limits.ts';
import { mapLimited } from '../../../lib/base/runtime/concurrency.ts';
import { uniqueId } from '../../../lib/base/runtime/runtime.ts';
import { paced } from '../../../lib/base/runtime/steps.ts';
import type { YieldQueue } from '../../../lib/base/runtime/yield-queue.ts';
import { ALL_ROWS, firstRowOf } from '../../../lib/data/row-span.ts';
import { beginSnapshot, deleteSnapshot, purgeTable } from '../../../lib/metadata/catalog/lifecycle.ts';
import { missingTypesOf } from '../../../lib/metadata/catalog/missing-types.ts';
import { addNamespace } from '../../../lib/metadata/catalog/namespace-changes.ts';
import type { TableRecord } from '../../../lib/metadata/catalog/records.ts';
import {
  namespacePropertiesOf,
  tableInSnapshot,
  tablesOfSnapshot,
} from '../../../lib/metadata/catalog/snapshot-tables.ts';
import { SNAPSHOT_MANIFEST } from '../../../lib/metadata/catalog/snapshots.ts';
import type { Table } from '../../../lib/metadata/catalog/table.ts';
import { addTable, namespaceFor, placing, updateTable } from '../../../lib/metadata/catalog/table-changes.ts';
import type { FileLists } from '../../../lib/metadata/file-lists.ts';
import { fileName, NO_TABLE, putBriefly } from '../../../lib/metadata/files.ts';
import { isKnownOperation, operationRef, outcomeRef, startOperation } from '../../../lib/metadata/operations.ts';
import { snapshotNeed } from '../../../lib/metadata/stored/features.ts';
import { tabletsFrom } from '../../../lib/metadata/tablets.ts';
import type { SNAPSHOT_METHODS, SnapshotTablet } from '../../../lib/rpc/methods/snapshots.ts';
import type { Params, Result } from '../../../lib/rpc/methods.ts';
import { checkTableName, partsOfName } from '../../../lib/settings/names.ts';
import { checkImportedSnapshot } from '../../bulk/imported-snapshot.ts';
import type { StagingDeps } from '../../bulk/staging.ts';
import type { Peers } from '../../cluster/peers.ts';
import type { Tally } from '../../cluster/tally.ts';
import { changing, type Handlers, pacerOf, starting } from '../handler.ts';

const TABLETS_PER_PAGE = 200;
const FILES_PER_PAGE = 2000;

interface SnapshotDeps extends StagingDeps {
  readonly lists: FileLists;
  readonly peers: Peers;
  readonly tally: Tally;
  readonly yields: YieldQueue;
}

/** An administrator who brings a table back under its old name has not chosen that name. */
function returning<T extends Pick<TableRecord, 'namedBy'>>({ name, record }: Table, newName: string, placed: T): T {
  return newName === name ? { ...placed, namedBy: placed.namedBy ?? record.namedBy } : placed;
}

export function snapshotHandlers(deps: SnapshotDeps): Handlers<keyof typeof SNAPSHOT_METHODS> {
  const { store, objects, lists, runtime, peers, catalogCache } = deps;

  /** For a change that starts an operation on a table which has been out of use, so that its modules may have gone. */
  function warningOfModules<C extends object>(
    change: C,
  ): Omit<C, 'result'> & { result(id: string): Promise<Result<'snapshots.restore'>> } {
    const result = async (operation: string): Promise<Result<'snapshots.restore'>> => {
      const running = await store.get(operationRef(operation));
      const { tableId = '' } = running ?? (await store.get(outcomeRef(operation))) ?? {};
      const catalog = await catalogCache.refreshWith([tableId]);
      return {
        operation,
        warnings: catalog.hasAnyTable(tableId) ? missingTypesOf(catalog, catalog.anyTable(tableId)) : [],
      };
    };
    return { ...change, result };
  }

  return {
    'snapshots.create': starting(async (tx, { name, tables }: Params<'snapshots.create'>, { catalog, id }) => {
      const pending = tables
        ? [...new Set(tables)].map((each) => catalog.table(each))
        : [...catalog.tablesById.values()];
      await beginSnapshot(
        deps,
        tx,
        catalog,
        { id: id(), name, createdMs: runtime.clock.wallMs() },
        { pending, ofAll: !tables },
      );
    }),

    async 'snapshots.list'() {
      const catalog = await catalogCache.refresh();
      const snapshots = await mapLimited([...catalog.snapshots.values()], 4, async (snapshot) => {
        const { name, createdMs, ready, scheduled = false } = snapshot;
        return {
          name,
          createdMs,
          ready,
          scheduled,
          tables: (await tablesOfSnapshot(store, catalog, snapshot)).map((table) => table.name).sort(),
        };
      });
      return {
        snapshots: snapshots.sort((a, b) => a.createdMs - b.createdMs),
        deleted: catalog.dropped.map(({ name, record, keptUntilMs }) => ({
          table: name,
          deletedMs: record.dropped?.atMs ?? 0,
          keptUntilMs,
        })),
      };
    },

    'snapshots.restore': warningOfModules(
      starting(async (tx, { name, table, newName = table }: Params<'snapshots.restore'>, request) => {
        const { catalog } = request;
        const source = await tableInSnapshot(store, catalog, name, table);
        const { id: tableId, properties, grants } = source.record;
        const inherited = (await namespacePropertiesOf(store, source)) ?? {};
        checkTableName(newName);
        const { namespace: place } = partsOfName(newName);
        const isGone = !catalog.namespacesByName.has(place) && place === partsOfName(table).namespace;
        const namespace = isGone ? addNamespace(tx, request, place, inherited) : catalog.namespace(place);
        const placed = returning(
          source,
          newName,
          placing(request, { name: newName, properties, inherited }, namespace),
        );
        const comingBytes = await deps.tally.checkRoom(catalog, namespace, source);
        const cloneId = addTable(tx, request, {
          ...placed,
          grants,
          state: 'cloning',
          comingBytes,
          origin: source.origin,
        });
        const work = { kind: 'clone', cloneId, offline: false, stage: 'copying' } as const;
        await startOperation(store, tx, { id: request.id(), tableId, userId: request.user.id, rows: ALL_ROWS, work });
      }),
    ),

    'snapshots.delete': changing((tx, { name }: Params<'snapshots.delete'>, { catalog }) =>
      deleteSnapshot(store, tx, catalog.snapshot(name)),
    ),

    'snapshots.undelete': warningOfModules(
      starting(async (tx, { table: name, newName = name }: Params<'snapshots.undelete'>, request) => {
        const { catalog, id } = request;
        const table = catalog.lastDropped(name);
        const { properties } = table.record;
        const placed = placing(request, { name: newName, properties, inherited: table.namespace.record.properties });
        await deps.tally.checkRoom(catalog, namespaceFor(catalog, newName), table);
        const state = table.record.dropped?.wasOffline ? 'offline' : undefined;
        await updateTable(tx, table, { ...returning(table, newName, placed), state, dropped: undefined });
        await startOperation(store, tx, {
          id: id(),
          tableId: table.id,
          rows: ALL_ROWS,
          work: { kind: state ?? 'online' },
        });
      }),
    ),

    'snapshots.purge': starting((tx, { table }: Params<'snapshots.purge'>, { catalog, id }) =>
      purgeTable(store, tx, catalog.lastDropped(table).id, id()),
    ),

    async 'snapshots.read'({ name, table: tableName, after }) {
      const table = await tableInSnapshot(store, await catalogCache.refresh(), name, tableName);
      const tablets: SnapshotTablet[] = [];
      let files = 0;
      for (const stored of await tabletsFrom(store, table.id, firstRowOf({ after }), TABLETS_PER_PAGE)) {
        const { rows, time, files: references } = await lists.open(stored);
        tablets.push({
          rows,
          time,
          files: references.map(({ filtered: _, ...file }) => ({ ...file, quartiles: file.quartiles?.slice() })),
        });
        files += references.length;
        if (files >= FILES_PER_PAGE) break;
      }
      // If it has been deleted meanwhile, what was read may lack files.
      await tableInSnapshot(store, await catalogCache.refresh(), name, tableName);
      const namespaceProperties = await namespacePropertiesOf(store, table);
      return { properties: table.record.properties, namespaceProperties, tablets };
    },

    async 'snapshots.download'({ file, offset, length }) {
      checkLimit('part size', length);
      if (!/\.(rf|jar)$/.test(file)) throw invalid(`${file} is not a data file or a jar`);
      return { bytes: await objects.get(file, offset, length) };
    },

    async 'snapshots.import'({ name, createdMs, tables }, request) {
      const id = request.id();
      const pacer = pacerOf(deps.yields, request, 'calls', 'The snapshot could not be checked');
      const warnings: string[] = [];
      for (const { name, properties, namespaceProperties } of tables) {
        if (pacer.mustYield) await pacer.yield();
        warnings.push(
          ...missingTypesOf(request.catalog, request.catalog.foreignTable(name, namespaceProperties, properties)),
        );
      }
      if (await isKnownOperation(store, id)) return { operation: id, warnings };
      (await catalogCache.refresh()).checkFormat(snapshotNeed({ tables }));
      await checkImportedSnapshot(deps, request.user.id, request.catalog, tables, pacer);
      const object = fileName(NO_TABLE, uniqueId(runtime.random), 'import');
      const sealed = await paced(pacer, SNAPSHOT_MANIFEST.encodeInSteps({ tables }));
      const manifest = await putBriefly(store, objects, object, sealed, { operation: id });
      const pending = tables.map((table, i) => ({ id: String(i), name: table.name }));
      await catalogCache.change(id, (tx, catalog) =>
        beginSnapshot(deps, tx, catalog, { id, name, createdMs }, { pending, manifest }),
      );
      peers.wakeMaster();
      return { operation: id, warnings };
    },
  };
}
