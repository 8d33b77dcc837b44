import type { EntryBatch } from '../../lib/data/batch.ts';
import { encodeBatches } from '../../lib/data/batch-codec.ts';
import { CumuloError } from '../../lib/data/errors.ts';
import { entriesIn, type RowSpan, sameSpan } from '../../lib/data/row-span.ts';
import { within } from '../../lib/data/runtime/waiting.ts';
import { type Breach, findBreaches, withoutBreaches } from '../../lib/iterators/constraints.ts';
import type { UserRecord } from '../../lib/metadata/catalog.ts';
import { type Conditions, conditionsIn } from '../../lib/rpc/conditions.ts';
import { findUnmet } from './conditions.ts';
import { type BatchId, type Refusal, refusalsIn } from './receipts.ts';
import type { Tablet } from './tablet.ts';

export interface TabletWrite {
  readonly user: UserRecord;
  readonly batch: BatchId;
  readonly ageMs: number;
  /** In order, and within the tablet. `mutations` is all that the batch has in these rows. */
  readonly rows: readonly RowSpan[];
  readonly mutations: EntryBatch;
  readonly conditions?: Conditions;
}

/** The write stays in the log's care after this. A request must not, because each retry would add another. */
const WAIT_FOR_LOG_MS = 5000;

/** Resolves once the mutations are durable and visible. A repeat applies nothing, and gets the first outcome. */
export async function writeToTablet(tablet: Tablet, write: TabletWrite): Promise<Refusal[]> {
  const { memory, lease } = tablet.context;
  if (memory.isFull) await memory.waitForRoom();
  while (!(await logWhatIsNew(tablet, write)));
  const held = tablet.receipts.heldFor(write.batch);
  await durable(tablet, Promise.all(held.map(({ pending }) => pending)));

  // The log has no fencing. Only a lease that is still good proves that a recovery will find the record.
  lease.check();
  return refusalsIn(
    held.map(({ receipt }) => receipt),
    write.rows,
  );
}

/** Returns false if a repeat of the batch got in first with some of the rows. */
async function logWhatIsNew(tablet: Tablet, write: TabletWrite): Promise<boolean> {
  const { receipts, rowLocks } = tablet;
  tablet.checkOpen();
  const rows = receipts.uncovered(write.batch, write.rows);
  if (rows.length === 0) return true;
  const isStillNew = (): boolean => sameSpans(rows, receipts.uncovered(write.batch, write.rows));
  const mutations = entriesWithin(write.mutations, write.rows, rows);
  const breaches = tablet.table.constraints.length > 0 ? await judge(tablet, write.user, mutations) : [];

  const release = write.conditions || !rowLocks.isIdle ? await rowLocks.acquire(mutations) : undefined;
  try {
    if (write.conditions && isStillNew()) {
      if (tablet.lastWrite) await durable(tablet, tablet.lastWrite);
      breaches.push(...(await findUnmet(tablet, mutations, conditionsIn(write.conditions, rows))));
    }
    // No `await` from here to the append: a receipt is pending before any repeat can look for it.
    if (!isStillNew()) return false;
    append(tablet, { ...write, rows, mutations }, breaches);
    return true;
  } finally {
    release?.();
  }
}

function durable({ context }: Tablet, writes: Promise<unknown>): Promise<unknown> {
  const stalled = (): Error => new CumuloError('BUSY', 'The write-ahead log is stalled');
  return within(context.runtime.clock, WAIT_FOR_LOG_MS, writes, stalled);
}

function judge({ table, rows, context }: Tablet, user: UserRecord, mutations: EntryBatch): Promise<Breach[]> {
  const tablet = { start: rows.after, end: rows.through };
  const environment = { user: user.name, authorizations: user.authorizations, tablet };
  return findBreaches(table, mutations, environment, context.extensions, context.runtime.clock.wallMs());
}

function append(tablet: Tablet, write: TabletWrite, breaches: readonly Breach[]): void {
  const { log, lease, runtime } = tablet.context;
  const { batch, rows } = write;
  tablet.checkWritable();
  lease.check();
  tablet.receipts.checkIsNew(batch, write.ageMs);
  log.checkAccepting();

  const stamped = tablet.clock.stamp(write.mutations, runtime.clock.wallMs());
  const { accepted, rejections } = withoutBreaches(stamped, breaches);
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
    if (tablet.lastWrite === held.pending) tablet.lastWrite = undefined;
    held.pending = undefined;
  });
  tablet.lastWrite = held.pending;
}

/** Of entries that all lie in `from`, those that lie in `to`. */
export function entriesWithin(entries: EntryBatch, from: readonly RowSpan[], to: readonly RowSpan[]): EntryBatch {
  return sameSpans(from, to) ? entries : entriesIn(to, entries);
}

function sameSpans(a: readonly RowSpan[], b: readonly RowSpan[]): boolean {
  return a.length === b.length && a.every((span, i) => sameSpan(span, b[i]));
}
