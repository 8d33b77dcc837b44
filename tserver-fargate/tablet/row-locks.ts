import { hashRegion } from '../../lib/base/bytes.ts';
import { CumuloError, invariant } from '../../lib/base/errors.ts';
import { deferred } from '../../lib/base/runtime/waiting.ts';
import { type EntryBatch, ROW } from '../../lib/data/batch.ts';

const MAX_HOLDERS = 1024;

/** Hashes: a collision only makes one write wait for another. */
type Rows = ReadonlySet<number> | 'all';

export interface RowHold {
  release(): void;
}

interface Holder extends RowHold {
  readonly rows: Rows;
  readonly released: Promise<void>;
}

/** Keeps other writes away from the rows whose conditions are being tested. Writes of a row go in the order of asking. */
export class RowLocks {
  private readonly holders = new Set<Holder>();

  /** While it is, a plain write needs no lock, provided that it does not `await` before it is in the log. */
  get isIdle(): boolean {
    return this.holders.size === 0;
  }

  async acquire(mutations: EntryBatch | 'all'): Promise<RowHold> {
    if (this.holders.size >= MAX_HOLDERS) throw new CumuloError('BUSY', 'Too many writes are waiting for conditions');
    const rows = mutations === 'all' ? mutations : rowsOf(mutations);
    const earlier = [...this.holders].filter((other) => overlap(rows, other.rows));
    const { promise: released, resolve } = deferred();
    const release = (): void => {
      this.holders.delete(holder);
      resolve();
    };
    const holder = { rows, released, release };
    this.holders.add(holder);
    await Promise.all(earlier.map((other) => other.released));
    return holder;
  }

  check(hold: RowHold): void {
    invariant(this.holders.has(hold as Holder), 'the rows are locked');
  }
}

function rowsOf(mutations: EntryBatch): Rows {
  const rows = new Set<number>();
  for (let i = 0; i < mutations.count; i++)
    rows.add(hashRegion(mutations.bytes, mutations.start(i, ROW), mutations.end(i, ROW)));
  return rows;
}

function overlap(a: Rows, b: Rows): boolean {
  if (a === 'all' || b === 'all') return true;
  if (a.size > b.size) return overlap(b, a);
  for (const row of a) if (b.has(row)) return true;
  return false;
}
