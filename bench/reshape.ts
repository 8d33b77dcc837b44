import { randomBytes } from 'node:crypto';
import { sumOf } from '../lib/base/collections.ts';
import { MiB } from '../lib/base/limits.ts';
import { type Client, Mutation } from '../lib/client/index.ts';
import { withLocalInstance } from './instance.ts';
import { expectCount, type Report, secondsOf } from './measure.ts';

const VALUE_BYTES = 10_000;

const SHAPES = [
  { name: '10mb', tablets: 100, rows: 1000 },
  { name: '1gb', tablets: 100, rows: 100_000 },
  { name: '10000_tablets', tablets: 10_000, rows: 10_000 },
];

const rowOf = (index: number): string => String(index).padStart(8, '0');

/** Each time runs from the call until a scan of the result has given its first entry. */
export async function reshape(report: Report): Promise<void> {
  for (const { name, tablets, rows } of SHAPES) {
    await withLocalInstance({}, async ({ client }) => {
      const { tables } = client;
      const timed = async (what: string, table: string, work: () => Promise<unknown>): Promise<void> =>
        report(
          `${what}_${name}_s`,
          await secondsOf(() => work().then(() => client.scan(table, { limit: 1 }).toArray())),
        );
      await fill(client, tablets, rows);
      report(`stored_${name}_mib`, sumOf(await tables.diskUsage('t'), ({ bytes }) => bytes) / MiB);

      await timed('clone', 'copy', () => tables.clone('t', 'copy'));
      await tables.online('copy');
      await timed('merge', 'copy', () => tables.merge('copy'));
      await timed('range_delete', 't', () => tables.deleteRows('t', { start: rowOf(0), end: rowOf(rows - 2) }));
      expectCount('Rows after the merge', await count(client, 'copy'), rows);
      expectCount('Rows after the range delete', await count(client, 't'), 2);
      expectCount('Problems', (await client.check()).problemCount, 0);
    });
  }
}

/** Of flushed data in 100 tablets: 10 MB, and then `entries` values of 10 KB. Each time is the median of five. */
export async function snapshot(report: Report, { entries = 100_000 }): Promise<void> {
  const tablets = 100;
  for (const wanted of [1000, entries]) {
    const rows = Math.ceil(wanted / tablets) * tablets;
    await withLocalInstance({}, async ({ client }) => {
      await fill(client, tablets, rows);
      const median = async (what: string, work: (name: string) => Promise<unknown>): Promise<void> => {
        const seconds: number[] = [];
        for (const name of 'abcde') seconds.push(await secondsOf(() => work(name)));
        report(`${what}_${(rows * VALUE_BYTES) / 1e6}mb_s`, seconds.sort((a, b) => a - b)[2]);
      };
      await median('snapshot', (name) => client.snapshots.create(name));
      await median('restore', (name) => client.snapshots.restore(name, 't', { as: name }));
      expectCount('Rows restored', await count(client, 'e'), rows);
      expectCount('Problems', (await client.check()).problemCount, 0);
    });
  }
}

async function fill(client: Client, tablets: number, rows: number): Promise<void> {
  const splits = Array.from({ length: tablets - 1 }, (_, i) => rowOf(((i + 1) * rows) / tablets - 1));
  await client.tables.create('t', { splits, properties: { 'table.split.threshold': '10G' } });
  const writer = client.createBatchWriter('t');
  for (let i = 0; i < rows; i++) await writer.addMutation(new Mutation(rowOf(i)).put('', '', randomBytes(VALUE_BYTES)));
  await writer.close();
  await client.tables.flush('t');
}

async function count(client: Client, table: string): Promise<number> {
  let entries = 0;
  for await (const batch of client.scan(table).batches()) entries += batch.length;
  return entries;
}
