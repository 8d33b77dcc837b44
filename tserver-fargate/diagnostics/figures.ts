import { groupBy, sumOf } from '../../lib/data/collections.ts';
import type { ServerFigures, TableFigures, TabletFigures } from '../../lib/rpc/methods/diagnostics.ts';
import type { ServerContext } from '../context.ts';
import type { MasterRole } from '../master/role.ts';
import type { Tablet } from '../tablet/tablet.ts';
import type { TabletTasks } from '../tablet/tasks.ts';
import type { Usage } from './usage.ts';

type Size = Pick<TabletFigures, 'entries' | 'entriesInMemory' | 'fileBytes' | 'files'>;

/** The one reading of a server from which the monitor, Prometheus and CloudWatch are all served. */
export function readFigures(context: ServerContext, tasks: TabletTasks, role: MasterRole): ServerFigures {
  const { activity, tablets, memory, files, log, catalog, problems } = context;
  const nowMs = activity.clock.monotonicMs();
  const hosted = tablets.all();
  const tableIds = new Set([...activity.usage.tables.keys(), ...hosted.map(({ tableId }) => tableId)]);
  const busy = busyness(context);
  const busyByTable = groupBy(busy, ({ tablet }) => tablet.tableId);
  const tables = [...tableIds].flatMap((id) => {
    const table = catalog.current.tablesById.get(id)?.name;
    if (table === undefined) return [];
    return { table, ...summary(activity.usage.ofTable(id), tablets.of(id), busyByTable.get(id) ?? [], nowMs) };
  });
  const firstWritesMs = hosted.flatMap(({ generations }) => generations.map(({ origin }) => origin.atMs));
  return {
    ...summary(activity.usage.total, hosted, busy, nowMs),
    uptimeMs: nowMs - activity.startMs,
    leaving: tasks.leaving,
    memoryBytes: memory.usedBytes,
    maxMemoryBytes: catalog.current.settings.get('tserver.memory.maps.max'),
    holdMs: nowMs - (memory.fullSinceMs ?? nowMs),
    oldestUnflushedMs: nowMs - firstWritesMs.reduce((least, atMs) => Math.min(least, atMs), nowMs),
    loggedBytes: log.totalBytes,
    unassignedTablets: role.master?.unassignedTablets ?? 0,
    unassignedMs: role.master?.unassignedMs ?? 0,
    caches: files.use,
    calls: activity.calls.read(),
    storage: activity.storage.read(),
    tables: tables.sort((a, b) => (a.table < b.table ? -1 : 1)),
    problems: problems.list(),
  };
}

export function tabletFigures(tablet: Tablet): TabletFigures {
  const { usage, clock } = tablet.context.activity;
  return { rows: tablet.rows, ...sizeOf([tablet]), ...ratesOf(usage.of(tablet), clock.monotonicMs()) };
}

export function sizeOf(tablets: readonly Tablet[]): Size {
  const files = tablets.flatMap(({ record }) => record.files);
  const generations = tablets.flatMap((tablet) => tablet.generations);
  const entriesInMemory = Math.round(sumOf(generations, ({ entriesPerTablet }) => entriesPerTablet));
  return {
    entries: entriesInMemory + sumOf(files, ({ entries }) => entries),
    entriesInMemory,
    fileBytes: sumOf(files, ({ bytes }) => bytes),
    files: files.length,
  };
}

interface Busy {
  readonly tablet: Tablet;
  readonly kind: 'scan' | 'minc' | 'majc';
  readonly state: 'running' | 'queued';
}

function busyness({ activity: { scans, compactions } }: ServerContext): Busy[] {
  return [
    ...[...scans.pages].map(({ request: { tablet }, state }): Busy => ({ tablet, kind: 'scan', state })),
    ...[...compactions.queued].map(({ tablet, scope }): Busy => ({ tablet, kind: scope, state: 'queued' })),
    ...[...compactions.running].map(({ tablet, request }): Busy => ({ tablet, kind: request.scope, state: 'running' })),
  ];
}

function summary(
  usage: Usage,
  tablets: readonly Tablet[],
  busy: readonly Busy[],
  nowMs: number,
): Omit<TableFigures, 'table'> {
  const load = (wanted: Busy['kind']): TableFigures['scans'] => ({
    running: busy.filter(({ kind, state }) => kind === wanted && state === 'running').length,
    queued: busy.filter(({ kind, state }) => kind === wanted && state === 'queued').length,
  });
  return {
    ...usage.work,
    ...ratesOf(usage, nowMs),
    ...sizeOf(tablets),
    tablets: tablets.length,
    scans: load('scan'),
    flushes: load('minc'),
    compactions: load('majc'),
  };
}

function ratesOf({ ingest, query }: Usage, nowMs: number): Pick<TabletFigures, 'ingestRate' | 'queryRate'> {
  return { ingestRate: ingest.perSecond(nowMs), queryRate: query.perSecond(nowMs) };
}
