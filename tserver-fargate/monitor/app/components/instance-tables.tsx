// The lists that more than one page shows.
import type { JSX } from 'preact';
import type { LogView, Overview, ServerView, TableView } from '../../../../lib/rpc/methods/monitor.ts';
import { formatAgo, formatDuration, formatPercent, hostOf } from '../../format.ts';
import { Badge, Bar, Time } from './blocks.tsx';
import { ServerLink, TableLink } from './cells.tsx';
import { type Column, DataTable, figure } from './data-table.tsx';
import { Empty } from './states.tsx';
import { holdColumn, usageColumns } from './usage-columns.tsx';

interface Props {
  readonly overview: Overview;
  /** For the overview: the busiest few, and their main figures. */
  readonly brief?: boolean;
}

export function TableState({ table: { state, unhostedTablets } }: { readonly table: TableView }): JSX.Element {
  if (state === 'partial') return <Badge tone="warning">{unhostedTablets} not served</Badge>;
  return state === 'online' ? <Badge tone="good">Online</Badge> : <Badge>Offline</Badge>;
}

export function TableList({ overview, brief }: Props): JSX.Element {
  const { main, work } = usageColumns<TableView>((table) => table);
  const columns: Column<TableView>[] = [
    { title: 'Table', value: ({ name }) => name, show: ({ name }) => <TableLink name={name} /> },
    { title: 'State', value: ({ state }) => state, show: (table) => <TableState table={table} /> },
    ...main,
    ...(brief ? [] : [holdColumn<TableView>(({ holdMs }) => holdMs), ...work]),
  ];
  return (
    <DataTable
      title={brief ? 'Largest tables' : 'All tables'}
      rows={overview.tables}
      columns={columns}
      keyOf={({ id }) => id}
      order={brief ? { title: 'Entries', descending: true } : undefined}
      pageSize={brief ? 8 : undefined}
      empty={
        <Empty title="There are no tables yet">
          Make one with <code>createtable</code> in the shell, or from a file with <code>cumulo load</code>.
        </Empty>
      }
    />
  );
}

export function ServerState({ server: { master, figures } }: { readonly server: ServerView }): JSX.Element {
  if (figures === null) return <Badge tone="warning">Silent</Badge>;
  if (figures.leaving) return <Badge tone="notice">Stopping</Badge>;
  return <Badge tone="good">{master ? 'Master' : 'Up'}</Badge>;
}

export function hitRate(cache: { readonly hits: number; readonly misses: number } | undefined): number | undefined {
  return cache && cache.hits + cache.misses > 0 ? cache.hits / (cache.hits + cache.misses) : undefined;
}

export function ServerList({ overview, brief }: Props): JSX.Element {
  const { main, work } = usageColumns<ServerView>(({ figures }) => figures);
  const memoryShare = ({ figures }: ServerView): number => (figures ? figures.memoryBytes / figures.maxMemoryBytes : 0);
  const named: Column<ServerView> = {
    title: 'Server',
    value: ({ url }) => hostOf(url),
    show: ({ url }) => <ServerLink url={url} />,
  };
  const shared = {
    rows: overview.servers,
    keyOf: ({ id }: ServerView) => id,
    order: { title: 'Server', descending: false },
    empty: <Empty title="No server holds a lease" />,
  };
  const columns: Column<ServerView>[] = [
    named,
    { title: 'State', show: (server) => <ServerState server={server} /> },
    ...main,
    {
      title: 'Memory',
      hint: 'For unflushed writes. When it is full, writes wait',
      value: memoryShare,
      show: (server) =>
        server.figures && (
          <Bar label="Memory" share={memoryShare(server)} tone={memoryShare(server) > 0.9 ? 'warning' : undefined} />
        ),
    },
  ];
  return (
    <>
      <DataTable {...shared} title="Live servers" columns={columns} pageSize={brief ? 8 : undefined} />
      {!brief && (
        <DataTable<ServerView>
          {...shared}
          title="Work in progress"
          hint="Running, and in brackets queued. Cache hits are since the server started."
          columns={[
            named,
            ...work,
            holdColumn(({ figures }) => figures?.holdMs),
            figure('Index hits', ({ figures }) => hitRate(figures?.caches.index), formatPercent),
            figure('Data hits', ({ figures }) => hitRate(figures?.caches.data), formatPercent),
            figure('Up for', ({ figures }) => figures?.uptimeMs, formatDuration),
          ]}
        />
      )}
    </>
  );
}

const LOG_STATES = {
  open: { label: 'Open', tone: 'good' },
  sorting: { label: 'Sorting', tone: 'warning' },
  replaying: { label: 'Replaying', tone: 'warning' },
  retired: { label: 'Recovered', tone: undefined },
  lost: { label: 'Writes lost', tone: 'critical' },
} as const;

export function LogState({ state }: Pick<LogView, 'state'>): JSX.Element {
  return <Badge tone={LOG_STATES[state].tone}>{LOG_STATES[state].label}</Badge>;
}

export function recoveriesOf({ logs }: Overview): LogView[] {
  return logs.filter(({ state }) => state !== 'open' && state !== 'retired');
}

export function Recoveries({ overview }: Props): JSX.Element {
  return (
    <DataTable<LogView>
      title="Recoveries"
      hint="A dead server's log is sorted, and then each tablet's new server replays its share."
      rows={recoveriesOf(overview)}
      keyOf={({ id }) => id}
      columns={[
        { title: 'Dead server', value: ({ id, url = id }) => hostOf(url) },
        { title: 'Step', value: ({ state }) => state, show: ({ state }) => <LogState state={state} /> },
        {
          title: 'Progress',
          style: 'prose',
          show: ({ progress, loss }) => loss ?? <Bar label="Progress" share={progress} />,
        },
        figure('Tablets waiting', ({ waitingTablets }) => waitingTablets),
      ]}
      empty={<Empty icon="good" title="No recovery is under way" />}
    />
  );
}

export function DeadServers({ overview: { dead, logs, nowMs } }: Props): JSX.Element {
  return (
    <DataTable<Overview['dead'][number]>
      title="Dead servers"
      hint="Those that stopped in the last day without handing their tablets over."
      rows={dead}
      keyOf={({ id }) => id}
      columns={[
        { title: 'Server', value: ({ url }) => hostOf(url) },
        {
          title: 'Died',
          value: ({ diedMs }) => diedMs,
          show: ({ diedMs }) => (
            <>
              <Time ms={diedMs} /> <span class="faint">{formatAgo(diedMs, nowMs)}</span>
            </>
          ),
        },
        {
          title: 'Its log',
          show: ({ id }) => <LogState state={logs.find((log) => log.id === id)?.state ?? 'retired'} />,
        },
      ]}
      empty={<Empty icon="good" title="No server has died" />}
    />
  );
}
