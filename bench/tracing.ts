// What tracing costs. While it is off, its share of a call is far below the noise between two runs of a workload, so
// that share is timed by itself, and set against the time of a call.

import { systemRuntime } from '../lib/base/runtime/system.ts';
import { activeSpan, traced } from '../lib/base/tracing/tracing.ts';
import { CatalogCache } from '../lib/metadata/catalog/cache.ts';
import { MetadataStore } from '../lib/metadata/store.ts';
import { createMemoryStorage } from '../lib/storage/memory/index.ts';
import { initializeInstance } from '../tserver-fargate/setup/initialize.ts';
import { Tracing } from '../tserver-fargate/tracing/tracing.ts';
import { withLocalInstance } from './instance.ts';
import { type Report, secondsOf } from './measure.ts';
import { BenchTable } from './table.ts';

const ROWS = 10_000;
const ROUNDS = 9;
/** A trace keeps no more than a thousand calls. */
const CALLS_PER_ROUND = 500;
const IDLE_STEPS = 200_000;
const TARGET_PERCENT = 2;

export function tracing(report: Report, { entries = ROWS }): Promise<void> {
  return withLocalInstance({}, async ({ client }) => {
    const rows = Math.min(entries, ROWS);
    const table = await BenchTable.create(client, 't');
    await table.write(rows);
    const lookUps = async (): Promise<void> => {
      for (let step = 0; step < Math.min(rows, CALLS_PER_ROUND); step++) await table.lookUp(step, rows);
    };
    const microsOf = async (round: () => Promise<void>): Promise<number> => {
      const seconds: number[] = [];
      for (let i = 0; i < 3 * ROUNDS; i++) seconds.push(await secondsOf(round));
      return (median(seconds.slice(-ROUNDS)) * 1e6) / Math.min(rows, CALLS_PER_ROUND);
    };

    const offMicros = await microsOf(lookUps);
    let spansPerCall = 0;
    const onMicros = await microsOf(async () => {
      const trace = await client.startTrace('bench');
      await trace.run(lookUps);
      await trace.end();
      spansPerCall ||= (await client.instance.getTrace(trace.id ?? '')).length / Math.min(rows, CALLS_PER_ROUND);
    });
    const afterMicros = await microsOf(lookUps);
    // After the traces, so that anything that they left switched on is counted.
    const offPercent = (100 * spansPerCall * (await idleSpanMicros())) / Math.min(offMicros, afterMicros);

    report('lookup_untraced_us', offMicros);
    report('lookup_traced_us', onMicros);
    report('lookup_after_tracing_us', afterMicros);
    report('spans_per_lookup', spansPerCall);
    report('tracing_off_percent', offPercent);
    if (!(spansPerCall >= 3))
      throw new Error(`A lookup left ${spansPerCall} spans, not those of client, server and tablet`);
    if (offPercent >= TARGET_PERCENT) throw new Error(`Tracing costs more than ${TARGET_PERCENT}% while it is off`);
  });
}

/** An upper bound for one place where a span could begin: it makes every test that any such place makes. */
async function idleSpanMicros(): Promise<number> {
  const runtime = systemRuntime();
  const { records } = createMemoryStorage(runtime);
  await initializeInstance(records, runtime, { name: 'bench', rootPassword: 'unused' });
  const server = new Tracing(
    { id: '', url: '' },
    runtime,
    await CatalogCache.open(new MetadataStore(records, runtime), {}),
  );
  const work = async (): Promise<boolean> => true;
  const watched = (): Promise<boolean> =>
    server.continues(activeSpan()?.traceparent) || server.samples('trace.sample.calls') ? Promise.reject() : work();
  const fastestOf = async (step: (method: string) => Promise<boolean>): Promise<number> => {
    const round = async (): Promise<void> => {
      for (let i = 0; i < IDLE_STEPS; i++) await step(i & 1 ? 'scan' : 'write');
    };
    const seconds: number[] = [];
    for (let i = 0; i < ROUNDS; i++) seconds.push(await secondsOf(round));
    return (Math.min(...seconds) * 1e6) / IDLE_STEPS;
  };
  const bare = await fastestOf(work);
  return (await fastestOf((method) => traced(`call ${method}`, watched, () => ({ method })))) - bare;
}

function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}
