// The peer's table, and the checked reads and writes that the workloads are made of.

import { compareBytes, EMPTY, toText } from '../lib/base/bytes.ts';
import { type Client, iterators, Range, type Scan } from '../lib/client/index.ts';
import { indexOf, mutationOf, rowOf } from './entries.ts';
import { expectCount } from './measure.ts';

export const SPLITS = ['2', '4', '6'];

export class BenchTable {
  constructor(
    readonly client: Client,
    readonly name: string,
  ) {}

  static async create(client: Client, name: string, { blockCache = true, splits = SPLITS } = {}): Promise<BenchTable> {
    await client.tables.create(name, { splits, properties: { 'table.cache.block.enable': `${blockCache}` } });
    return new BenchTable(client, name);
  }

  /** Writes the entries from the index `first` up to `end`. */
  async write(end: number, first = 0): Promise<void> {
    const writer = this.client.createBatchWriter(this.name);
    for (let index = first; index < end; index++) await writer.addMutation(mutationOf(index));
    await writer.close();
  }

  /** Reads entry by entry, with the peer's light check: a count of the entries that have a value. */
  async read(expected: number, scan: Scan = this.client.scan(this.name)): Promise<void> {
    let count = 0;
    for await (const entry of scan) if (entry.value.length > 0) count++;
    expectCount(`Entries read from ${this.name}`, count, expected);
  }

  async readBatches(expected: number): Promise<void> {
    let count = 0;
    for await (const entries of this.client.scan(this.name).batches()) {
      for (const entry of entries) if (entry.value.length > 0) count++;
    }
    expectCount(`Entries read from ${this.name}`, count, expected);
  }

  /** Has the servers examine every entry, and pass none. */
  filter(): Promise<void> {
    return this.read(0, this.client.scan(this.name, { iterators: [iterators.grep({ term: 'no such text' })] }));
  }

  /** The same filter must find what is there, or passing nothing would prove nothing. */
  checkFilter(entries: number): Promise<void> {
    const term = rowOf(entries >> 1);
    // An entry's value names the row before it.
    return this.read(2, this.client.scan(this.name, { iterators: [iterators.grep({ term })] }));
  }

  async filesPerTablet(): Promise<number[]> {
    return (await this.client.tables.listTablets(this.name)).map(({ files }) => files);
  }

  /** The stride is prime, so each step asks for another row, from a random place in the table. */
  async lookUp(step: number, entries: number): Promise<void> {
    const row = rowOf((step * 1_000_003) % entries);
    const found = await this.client.scan(this.name, { range: Range.exact(row) }).toArray();
    if (found.length !== 1 || toText(found[0].row) !== row) {
      throw new Error(`A lookup of ${row} found the rows [${found.map((entry) => toText(entry.row))}]`);
    }
  }

  /** Fails unless the table holds exactly the first `entries` entries, in order and byte for byte. Too slow to be timed. */
  async verify(entries: number): Promise<void> {
    const seen = new Uint8Array(entries);
    let count = 0;
    let lastRow = EMPTY;
    for await (const batch of this.client.scan(this.name).batches()) {
      for (const entry of batch) {
        const index = indexOf(entry);
        if (index === undefined || seen[index] !== 0) throw new Error(`A wrong or repeated entry at ${entry.key}`);
        if (compareBytes(lastRow, entry.row) >= 0) throw new Error(`The entry at ${entry.key} is out of order`);
        lastRow = entry.row;
        seen[index] = 1;
        count++;
      }
    }
    expectCount(`Entries verified in ${this.name}`, count, entries);
  }
}

/** Takes the servers through writing, compacting and scanning, so that their code is compiled before it is timed. */
export async function warmUp(client: Client, entries: number): Promise<void> {
  const table = await BenchTable.create(client, 'warm');
  await table.write(entries);
  await client.tables.compact(table.name);
  await table.read(entries);
  await client.tables.delete(table.name);
}
