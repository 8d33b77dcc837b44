import type { ConditionalOutcome } from '../lib/client/index.ts';
import { columnOf, mutationOf } from './entries.ts';
import { withLocalInstance } from './instance.ts';
import { expectCount, type Report, secondsOf } from './measure.ts';
import { BenchTable } from './table.ts';

/** Outcomes are awaited a round at a time, while the next round is under way. */
const WRITES_PER_ROUND = 10_000;

/** The same entries, each in a row of its own: written plainly, and on condition that the cell is absent. */
export function conditionalWrites(report: Report, { entries = 1_000_000 }): Promise<void> {
  return withLocalInstance({ site: { 'tserver.memory.maps.max': '1G' } }, async ({ client }) => {
    const rateOf = async (name: string, write: typeof writeIfAbsent): Promise<number> => {
      const warm = await BenchTable.create(client, 'warm');
      await write(warm, Math.ceil(entries / 5));
      await client.tables.delete(warm.name, { purge: true });
      const table = await BenchTable.create(client, name);
      const rate = entries / (await secondsOf(() => write(table, entries)));
      await table.verify(entries);
      await client.tables.delete(name, { purge: true });
      report(`${name}_per_s`, rate);
      return rate;
    };
    const plain = await rateOf('plain_ingest', (table, count) => table.write(count));
    report('conditional_share', (await rateOf('conditional_ingest', writeIfAbsent)) / plain);
  });
}

async function writeIfAbsent({ client, name }: BenchTable, entries: number): Promise<void> {
  const writer = client.createConditionalWriter(name);
  let accepted = 0;
  const count = async (outcomes: Promise<ConditionalOutcome>[]): Promise<void> => {
    for (const outcome of await Promise.all(outcomes)) if (outcome === 'accepted') accepted++;
  };
  let previous = Promise.resolve();
  for (let first = 0; first < entries; first += WRITES_PER_ROUND) {
    const length = Math.min(WRITES_PER_ROUND, entries - first);
    const round = count(Array.from({ length }, (_, i) => writer.write(mutationOf(first + i), [columnOf(first + i)])));
    await previous;
    previous = round;
  }
  await previous;
  await writer.close();
  expectCount('Writes accepted', accepted, entries);
}
