import type { EntryBatch } from '../../lib/data/batch.ts';
import { encodeBatches } from '../../lib/data/batch-codec.ts';
import { CumuloError, type Violation } from '../../lib/data/errors.ts';
import { entriesIn, type RowSpan, sameSpan } from '../../lib/data/row-span.ts';
import { within } from '../../lib/data/runtime/waiting.ts';
import { applyConstraints } from '../../lib/iterators/constraints.ts';
import type { UserRecord } from '../../lib/metadata/catalog.ts';
import { type BatchId, violationsIn } from './receipts.ts';
import type { Tablet } from './tablet.ts';

export interface TabletWrite {
  readonly user: UserRecord;
  readonly batch: BatchId;
  readonly ageMs: number;
  /** In order, and within the tablet. `mutations` is all that the batch has in these rows. */
  readonly rows: readonly RowSpan[];
  readonly mutations: EntryBatch;
}

/** The write stays in the log's care after this. A request must not, because each retry would add another. */
const WAIT_FOR_LOG_MS = 5000;

/** Resolves once the mutations are durable and visible. A repeat applies nothing, and gets the first outcome. */
export async function writeToTablet(tablet: Tablet, write: TabletWrite): Promise<Violation[]> {
  const { memory, lease, runtime } = tablet.context;
  if (memory.isFull) await memory.waitForRoom();

  // No `await` from here to the append: a receipt is pending before any repeat can look for it.
  tablet.checkOpen();
  lease.check();
  const uncovered = tablet.receipts.uncovered(write.batch, write.rows);
  if (uncovered.length > 0) append(tablet, write, uncovered);
  const held = tablet.receipts.heldFor(write.batch);
  const stalled = (): Error => new CumuloError('BUSY', 'The write-ahead log is stalled');
  await within(runtime.clock, WAIT_FOR_LOG_MS, Promise.all(held.map(({ pending }) => pending)), stalled);

  // The log has no fencing. Only a lease that is still good proves that a recovery will find the record.
  lease.check();
  return violationsIn(
    held.map(({ receipt }) => receipt),
    write.rows,
  );
}

function append(tablet: Tablet, write: TabletWrite, rows: readonly RowSpan[]): void {
  const { log, runtime } = tablet.context;
  const { user, batch } = write;
  tablet.checkWritable();
  tablet.receipts.checkIsNew(batch, write.ageMs);
  log.checkAccepting();

  const stamped = tablet.clock.stamp(entriesWithin(write.mutations, write.rows, rows), runtime.clock.wallMs());
  const environment = { user: user.name, authorizations: user.authorizations };
  const { accepted, rejections } = applyConstraints(tablet.table.constraints, stamped, environment);
  // Receipts outlive the request, so they must not keep its memory alive.
  const ownRows = rows.map(({ after, through }) => ({ after: after?.slice(), through: through?.slice() }));
  const receipt = { writer: batch.writer, number: batch.number, rows: ownRows, rejections };
  const logged = {
    tableId: tablet.tableId,
    rows: tablet.rows,
    receipt,
    time: tablet.clock.time.last,
    entries: encodeBatches([accepted]),
  };

  tablet.beginWrite();
  const held = tablet.receipts.add(receipt);
  held.pending = log.append(logged, (counter) => {
    tablet.apply(accepted, counter);
    held.pending = undefined;
  });
}

/** Of entries that all lie in `from`, those that lie in `to`. */
export function entriesWithin(entries: EntryBatch, from: readonly RowSpan[], to: readonly RowSpan[]): EntryBatch {
  if (from.length === to.length && from.every((span, i) => sameSpan(span, to[i]))) return entries;
  return entriesIn(to, entries);
}
