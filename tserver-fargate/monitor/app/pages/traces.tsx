import type { ComponentChildren, JSX } from 'preact';
import { groupBy, sumOf } from '../../../../lib/base/collections.ts';
import { Range } from '../../../../lib/data/range.ts';
import { formatLatency } from '../../format.ts';
import { Badge, Choice, Time } from '../components/blocks.tsx';
import { DataTable, figure } from '../components/data-table.tsx';
import { Alert, Loaded } from '../components/states.tsx';
import { NoTraces, WithTraceTable } from '../components/trace-table.tsx';
import { Link, navigate } from '../location.tsx';
import { Page, type PageProps } from '../page.tsx';
import { usePolling } from '../polling.ts';
import { readSpans, type Span } from '../spans.ts';

const PERIODS = [
  [1, '1 min'],
  [10, '10 min'],
  [60, '1 h'],
  [1440, '1 day'],
  [10_080, '7 days'],
] as const;
const USUAL_MINUTES = 60;
const EVERY_MS = 5000;

function minutesOf(query: URLSearchParams): number {
  return Math.max(0, Number(query.get('minutes'))) || USUAL_MINUTES;
}

export function TraceSummaryPage(props: PageProps): JSX.Element {
  const minutes = String(minutesOf(props.query));
  const durations = ([, roots]: [string, Span[]]): number[] => roots.map(({ durationMs }) => durationMs);
  return (
    <Page
      title="Traces"
      lead="Each follows one piece of work from the client through the servers to storage."
      actions={<Period {...props} path="/trace/summary" />}
    >
      <Roots {...props}>
        {(roots) => (
          <>
            {roots.length > 0 && (
              <DataTable<[string, Span[]]>
                title="By name"
                rows={[...groupBy(roots, ({ name }) => name)]}
                keyOf={([name]) => name}
                order={{ title: 'Traces', descending: true }}
                pageSize={10}
                columns={[
                  {
                    title: 'Name',
                    style: 'prose',
                    value: ([name]) => name,
                    show: ([type]) => (
                      <Link to="/trace/listType" query={{ type, minutes }}>
                        {type}
                      </Link>
                    ),
                  },
                  figure('Traces', ([, some]) => some.length),
                  figure('Failed', ([, some]) => some.filter(({ error }) => error !== undefined).length),
                  figure('Fastest', (group) => Math.min(...durations(group)), formatLatency),
                  figure(
                    'Mean',
                    ([, some]) => sumOf(some, ({ durationMs }) => durationMs) / some.length,
                    formatLatency,
                  ),
                  figure('Slowest', (group) => Math.max(...durations(group)), formatLatency),
                ]}
                empty={<NoTraces title="No trace began in this time" />}
              />
            )}
            <TraceList roots={roots} />
          </>
        )}
      </Roots>
    </Page>
  );
}

export function TraceListPage(props: PageProps): JSX.Element {
  const type = props.query.get('type');
  return (
    <Page
      title={type ?? 'All traces'}
      parent={<Link to="/trace/summary">Traces</Link>}
      actions={<Period {...props} path="/trace/listType" />}
    >
      <Roots {...props}>
        {(roots) => <TraceList roots={roots.filter(({ name }) => type === null || name === type)} />}
      </Roots>
    </Page>
  );
}

function Period({ query, path }: PageProps & { readonly path: '/trace/summary' | '/trace/listType' }): JSX.Element {
  const choose = (minutes: number): void => navigate(path, { ...Object.fromEntries(query), minutes: String(minutes) });
  return <Choice label="Time shown" options={PERIODS} chosen={minutesOf(query)} onChoose={choose} />;
}

interface RootsProps extends PageProps {
  readonly children: (roots: readonly Span[]) => ComponentChildren;
}

/** The first spans of the traces that began in the chosen time. */
function Roots(props: RootsProps): JSX.Element {
  return <WithTraceTable {...props}>{(table) => <RootsIn {...props} table={table} />}</WithTraceTable>;
}

function RootsIn({ session, query, table, children }: RootsProps & { readonly table: string }): JSX.Element {
  const roots = usePolling(
    () => {
      const fromMs = Math.max(0, Math.floor(Date.now() - minutesOf(query) * 60_000));
      return readSpans(session, table, new Range(`start:${fromMs.toString(16).padStart(11, '0')}`, 'start;'));
    },
    [session, table],
    EVERY_MS,
  );
  return (
    <Loaded polled={roots}>
      {({ spans, partial }) => (
        <>
          {partial && (
            <Alert>Only the earliest {spans.length} traces of this time are shown. Choose a shorter one.</Alert>
          )}
          {children(spans)}
        </>
      )}
    </Loaded>
  );
}

function TraceList({ roots }: { readonly roots: readonly Span[] }): JSX.Element {
  return (
    <DataTable<Span>
      title="Latest traces"
      rows={roots}
      keyOf={({ traceId }) => traceId}
      order={{ title: 'Started', descending: true }}
      pageSize={20}
      columns={[
        { title: 'Started', value: ({ startMs }) => startMs, show: ({ startMs }) => <Time ms={startMs} /> },
        {
          title: 'Trace',
          style: 'prose',
          value: ({ name, traceId }) => `${name} ${traceId}`,
          show: ({ name, traceId, error }) => (
            <>
              <Link to="/trace/show" query={{ id: traceId }}>
                {name}
              </Link>{' '}
              {error !== undefined && <Badge tone="critical">Failed</Badge>}
            </>
          ),
        },
        { title: 'Service', value: ({ service }) => service },
        { title: 'Host', value: ({ host }) => host },
        figure('Took', ({ durationMs }) => durationMs, formatLatency),
      ]}
      empty={<NoTraces title="No trace began in this time" />}
    />
  );
}
