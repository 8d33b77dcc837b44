import type { JSX } from 'preact';
import { inTreeOrder } from '../../../../lib/base/tracing/span-tree.ts';
import { Range } from '../../../../lib/data/range.ts';
import { formatCount, formatLatency, hostOf } from '../../format.ts';
import { Card, Facts, Stats, Time } from '../components/blocks.tsx';
import { RED, seriesColour } from '../components/palette.ts';
import { Alert, Empty, Loaded } from '../components/states.tsx';
import { WithTraceTable } from '../components/trace-table.tsx';
import { Link } from '../location.tsx';
import { Page, type PageProps } from '../page.tsx';
import { usePolling } from '../polling.ts';
import { readSpans, type Span } from '../spans.ts';

const EVERY_MS = 5000;
const DEEPEST_INDENT = 10;
const TICKS = [0, 0.25, 0.5, 0.75, 1];

export function TracePage(props: PageProps): JSX.Element {
  const id = props.query.get('id') ?? '';
  return (
    <Page title="Trace" parent={<Link to="/trace/summary">Traces</Link>} lead={<code class="plain">{id}</code>}>
      <WithTraceTable {...props}>{(table) => <Trace {...props} table={table} id={id} />}</WithTraceTable>
    </Page>
  );
}

function Trace({ session, table, id }: PageProps & { readonly table: string; readonly id: string }): JSX.Element {
  const trace = usePolling(() => readSpans(session, table, Range.exact(id, 'span')), [session, table, id], EVERY_MS);
  return (
    <Loaded polled={trace}>
      {({ spans, partial }) => (
        <>
          {partial && <Alert>This trace is too large to show whole: some spans are missing.</Alert>}
          {spans.length > 0 ? (
            <Waterfall spans={spans} />
          ) : (
            <Empty icon="traces" title="There is no such trace">
              Its spans may be on their way, or have aged off.
            </Empty>
          )}
        </>
      )}
    </Loaded>
  );
}

function placeOf({ service, host }: Span): string {
  return `${service} on ${hostOf(host)}`;
}

function Waterfall({ spans }: { readonly spans: readonly Span[] }): JSX.Element {
  const rows = inTreeOrder(spans);
  const firstMs = Math.min(...spans.map(({ startMs }) => startMs));
  const totalMs = Math.max(0.001, ...spans.map(({ startMs, durationMs }) => startMs + durationMs - firstMs));
  const places = [...new Set(rows.map(({ span }) => placeOf(span)))];
  const percent = (ms: number): string => `${(100 * ms) / totalMs}%`;
  return (
    <>
      <Stats
        stats={[
          {
            label: 'Took',
            value: formatLatency(totalMs),
            note: (
              <>
                from <Time ms={firstMs} />
              </>
            ),
          },
          {
            label: 'Spans',
            value: formatCount(spans.length),
            note: `${spans.filter(({ error }) => error !== undefined).length} failed`,
          },
          { label: 'Processes', value: places.length, note: 'each with its own clock' },
        ]}
      />
      <Card title={rows[0].span.name} hint="Open a span for its details.">
        <div class="card-body legend">
          {places.map((place, i) => (
            <span key={place}>
              <i style={{ background: seriesColour(i) }} />
              {place}
            </span>
          ))}
        </div>
        <div class="waterfall">
          <div class="ruler" aria-hidden="true">
            <div>
              {TICKS.map((share) => (
                <span key={share}>{formatLatency(totalMs * share)}</span>
              ))}
            </div>
          </div>
          {rows.map(({ span, depth }) => (
            <details key={span.spanId}>
              <summary>
                <span
                  class={span.error === undefined ? 'name' : 'name failure'}
                  style={{ paddingLeft: `${Math.min(depth, DEEPEST_INDENT) * 14}px` }}
                >
                  {span.name}
                </span>
                <span class="lane">
                  <i
                    style={{
                      left: percent(span.startMs - firstMs),
                      width: percent(span.durationMs),
                      background: span.error === undefined ? seriesColour(places.indexOf(placeOf(span))) : RED,
                    }}
                  />
                </span>
                <span class="took">{formatLatency(span.durationMs)}</span>
              </summary>
              <Facts
                facts={[
                  ['Where', placeOf(span)],
                  ['Began after', formatLatency(span.startMs - firstMs)],
                  ...Object.entries(span.attributes),
                  ...(span.error === undefined ? [] : [['Error', span.error] as const]),
                ]}
              />
            </details>
          ))}
        </div>
      </Card>
    </>
  );
}
