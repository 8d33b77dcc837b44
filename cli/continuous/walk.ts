import { randomBytes } from 'node:crypto';
import { type BytesLike, printable, toBytes } from '../../lib/base/bytes.ts';
import { type Client, Range } from '../../lib/client/index.ts';
import { VALUE } from '../../lib/data/batch.ts';
import { type Fault, Findings } from './findings.ts';
import { linkOf, stampOf } from './format.ts';
import { checkKeepsEverything, emptyTable } from './table.ts';

export interface WalkOptions {
  /** @default until the signal aborts */
  readonly entries?: number;
  readonly signal?: AbortSignal;
  readonly onProgress?: (read: number) => void;
}

/** A walk ends once it has found this many faults, which bounds its memory. */
const MOST_FAULTS = 100_000;

/** Follows links from random entries, one lookup at a time. Unlike `verify`, it may run while an ingest does. */
export async function walk(client: Client, table: string, options: WalkOptions): Promise<Findings> {
  const { entries = Number.POSITIVE_INFINITY, signal, onProgress } = options;
  await checkKeepsEverything(client, table);
  const findings = new Findings();
  // Chains meet, so one fault can be reached many times.
  const known = new Set<string>();

  let link: string | undefined;
  do {
    const row = link ?? (await randomRow(client, table));
    const visited = await visit(client, table, row);
    link = visited.link;
    for (const fault of visited.faults) {
      const name = printable(toBytes(row));
      if (!known.has(`${fault} ${name}`)) findings.add(fault, () => name);
      known.add(`${fault} ${name}`);
    }
    findings.entries++;
    onProgress?.(findings.entries);
  } while (findings.entries < entries && !signal?.aborted && known.size < MOST_FAULTS);
  return findings;
}

async function randomRow(client: Client, table: string): Promise<Uint8Array> {
  for (const range of [new Range(randomBytes(8).toString('hex')), new Range()]) {
    const [entry] = await client.scan(table, { range, limit: 1 }).toArray();
    if (entry !== undefined) return entry.row;
  }
  throw emptyTable(table);
}

interface Visit {
  readonly faults: ReadonlySet<Fault>;
  readonly link: string | undefined;
}

async function visit(client: Client, table: string, row: BytesLike): Promise<Visit> {
  const faults = new Set<Fault>();
  const intact = new Set<string>();
  let link: string | undefined;
  for await (const entries of client.scan(table, { range: Range.exact(row) }).batches()) {
    for (let position = 0; position < entries.length; position++) {
      const stamp = stampOf(entries, position);
      if (stamp === undefined) {
        faults.add('corrupt');
        continue;
      }
      const id = `${stamp.writer} ${stamp.counter}`;
      if (intact.has(id)) faults.add('doubled');
      intact.add(id);
      link = linkOf(entries.batch.field(position, VALUE));
    }
  }
  if (intact.size === 0 && faults.size === 0) faults.add('lost');
  return { faults, link };
}
