import { randomBytes } from 'node:crypto';
import { toText } from '../../lib/base/bytes.ts';
import { MiB } from '../../lib/base/limits.ts';
import { type Client, type Entry, Mutation, Range, type Scan } from '../../lib/client/index.ts';
import { rowOf } from '../entries.ts';
import { expectCount, type Report, reportLatency, secondsOf } from '../measure.ts';
import { BenchTable } from '../table.ts';

const COLUMNS = 1000;
const CELL_BYTES = 80;
const POOL_BYTES = 32 * MiB;

/** Rows of numbered cells. A value is a piece of random hex digits, so it compresses to about half. */
class Grid {
  private readonly pool: Buffer;

  constructor(
    private readonly table: BenchTable,
    private readonly rows: number,
    private readonly columns: number,
    private readonly valueBytes: number,
  ) {
    this.pool = Buffer.from(randomBytes((POOL_BYTES + valueBytes) / 2).toString('hex'));
  }

  async write(): Promise<void> {
    const writer = this.table.client.createBatchWriter(this.table.name);
    for (let row = 0; row < this.rows; row++) {
      const mutation = new Mutation(rowOf(row));
      for (let cell = row * this.columns; cell < (row + 1) * this.columns; cell++)
        mutation.put('f', `${cell}`, this.valueAt(cell));
      await writer.addMutation(mutation);
    }
    await writer.close();
  }

  readRow(step: number): Promise<void> {
    return this.table.read(this.columns, this.scan(Range.exact(rowOf(step % this.rows))));
  }

  readCell(step: number): Promise<void> {
    const cell = (step * 1_000_003) % (this.rows * this.columns);
    return this.table.read(1, this.scan(Range.exact(this.rowAt(cell), 'f', `${cell}`)));
  }

  async verify(): Promise<void> {
    const seen = new Set<number>();
    for await (const entry of this.scan()) {
      const cell = Number(toText(entry.qualifier));
      if (seen.has(cell) || !this.matches(entry, cell)) throw new Error(`A wrong or repeated entry at ${entry.key}`);
      seen.add(cell);
    }
    expectCount(`Entries verified in ${this.table.name}`, seen.size, this.rows * this.columns);
  }

  private matches({ row, value }: Entry, cell: number): boolean {
    return toText(row) === this.rowAt(cell) && this.valueAt(cell).equals(value);
  }

  private scan(range?: Range): Scan {
    return this.table.client.scan(this.table.name, { range });
  }

  private rowAt(cell: number): string {
    return rowOf(Math.floor(cell / this.columns));
  }

  private valueAt(cell: number): Buffer {
    const start = (cell * (this.valueBytes + 1)) % POOL_BYTES;
    return this.pool.subarray(start, start + this.valueBytes);
  }
}

export async function largeValues(
  report: Report,
  client: Client,
  valueBytes: number,
  count: number,
  steps: number,
): Promise<void> {
  const table = await BenchTable.create(client, 'values');
  const grid = new Grid(table, count, 1, valueBytes);
  const mib = (count * valueBytes) / MiB;
  report('ingest_mib_per_s', mib / (await secondsOf(() => grid.write())));
  report('flush_mib_per_s', mib / (await secondsOf(() => client.tables.flush(table.name))));
  report('scan_mib_per_s', mib / (await secondsOf(() => table.read(count))));
  await reportLatency(report, 'lookup', steps, (step) => grid.readRow(step));
  await grid.verify();
  await client.tables.delete(table.name);
}

export async function wideRows(report: Report, client: Client, rows: number, steps: number): Promise<void> {
  const table = await BenchTable.create(client, 'wide');
  const grid = new Grid(table, rows, COLUMNS, CELL_BYTES);
  const entries = rows * COLUMNS;
  report('ingest_per_s', entries / (await secondsOf(() => grid.write())));
  await client.tables.flush(table.name);
  report('scan_per_s', entries / (await secondsOf(() => table.read(entries))));
  await reportLatency(report, 'whole_row', steps / 4, (step) => grid.readRow(step));
  await reportLatency(report, 'one_column', steps, (step) => grid.readCell(step));
  await grid.verify();
  await client.tables.delete(table.name);
}
