import { printable } from '../../lib/base/bytes.ts';
import { type Client, Range } from '../../lib/client/index.ts';
import { ROW } from '../../lib/data/batch.ts';
import { Findings } from './findings.ts';
import { rowOf, stampOf } from './format.ts';
import { checkKeepsEverything, emptyTable } from './table.ts';

/**
 * Reads the table once, and keeps one bit for each entry. An entry is lost if another says that it was acknowledged and
 * it has no intact copy: that is every dangling link, and also the lost entries that only other lost ones link to.
 * Requires: no ingest is running, because a scan need not see what is written after it began.
 */
export async function verify(client: Client, table: string, onProgress?: (read: number) => void): Promise<Findings> {
  await checkKeepsEverything(client, table);
  const findings = new Findings();
  const writers = new Map<number, Counters>();

  for await (const entries of client.batchScan(table, { ranges: [new Range()] }).batches()) {
    for (let position = 0; position < entries.length; position++) {
      const stamp = stampOf(entries, position);
      if (stamp === undefined) {
        findings.add('corrupt', () => printable(entries.batch.field(position, ROW)));
        continue;
      }
      let counters = writers.get(stamp.writer);
      if (counters === undefined) {
        counters = new Counters();
        writers.set(stamp.writer, counters);
      }
      counters.acknowledged = Math.max(counters.acknowledged, stamp.acknowledged);
      if (!counters.addNew(stamp.counter)) findings.add('doubled', () => rowOf(stamp.writer, stamp.counter));
    }
    findings.entries += entries.length;
    onProgress?.(findings.entries);
  }
  if (findings.entries === 0) throw emptyTable(table);

  for (const [writer, counters] of writers) {
    for (const counter of counters.missing()) findings.add('lost', () => rowOf(writer, counter));
  }
  return findings;
}

const PAGE_BITS = 2 ** 16;

/** The counters of one ingest that were found. */
class Counters {
  /** All below this must be found. */
  acknowledged = 0;
  private readonly pages: (Uint8Array | undefined)[] = [];

  /** Returns `false` if it was found before. */
  addNew(counter: number): boolean {
    if (this.has(counter)) return false;
    const number = Math.floor(counter / PAGE_BITS);
    const page = this.pages[number] ?? new Uint8Array(PAGE_BITS / 8);
    this.pages[number] = page;
    page[(counter & (PAGE_BITS - 1)) >> 3] |= 1 << (counter & 7);
    return true;
  }

  *missing(): Generator<number> {
    for (let counter = 0; counter < this.acknowledged; counter++) if (!this.has(counter)) yield counter;
  }

  private has(counter: number): boolean {
    const byte = this.pages[Math.floor(counter / PAGE_BITS)]?.[(counter & (PAGE_BITS - 1)) >> 3] ?? 0;
    return (byte & (1 << (counter & 7))) !== 0;
  }
}
