// Dead servers, and what becomes of their logs.
import type { JSX } from 'preact';
import type { LogView, Overview } from '../../../../lib/rpc/methods/monitor.ts';
import { formatAgo, hostOf } from '../../format.ts';
import { Badge, Bar, Time } from './blocks.tsx';
import { DataTable, figure } from './data-table.tsx';
import { Empty } from './states.tsx';

interface Props {
  readonly overview: Overview;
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
