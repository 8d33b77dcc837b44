import { CumuloError } from '../../../lib/base/errors.ts';
import type { Deadline } from '../../../lib/base/runtime/deadline.ts';
import { within } from '../../../lib/base/runtime/waiting.ts';
import type { EntryBatch } from '../../../lib/data/batch.ts';
import type { RowSpan } from '../../../lib/data/row-span.ts';
import { entriesWithin, sameSpans } from '../../../lib/data/row-span.ts';
import { type Breach, findBreaches, withoutBreaches } from '../../../lib/iterators/constraints/constraints.ts';
import type { UserRecord } from '../../../lib/metadata/catalog.ts';
import { type Conditions, conditionsIn } from '../../../lib/rpc/conditions.ts';
import { WAITING_SHARE } from '../../../lib/rpc/time-limits.ts';
import { type BatchId, type Refusal, refusalsIn } from '../../../lib/wal/receipts.ts';
import type { LogWriter } from '../../../lib/wal/writer.ts';
import type { Lease } from '../../cluster/lease.ts';
import type { MemoryPool } from '../../memtable/pool.ts';
import { HOLD_SHARE } from '../../memtable/pool.ts';
import type { ReadDeps } from '../../read/view.ts';
import type { Tablet } from '../tablet.ts';
import { findUnmet } from './conditions.ts';

export interface TabletWrite {
  readonly user: UserRecord;
  readonly batch: BatchId;
  readonly ageMs: number;
  /** In order, and within the tablet. `mutations` is all that the batch has in these rows. */
  readonly rows: readonly RowSpan[];
  readonly mutations: EntryBatch;
  readonly conditions?: Conditions;
  readonly deadline: Deadline;
}

export interface WriteDeps extends ReadDeps {
  readonly memory: MemoryPool;
  readonly lease: Lease;
  readonly log: LogWriter;
}

/** Resolves once the mutations are durable and visible. A repeat applies nothing, and gets the first outcome. */
export async function writeToTablet(deps: WriteDeps, tablet: Tablet, write: TabletWrite): Promise<Refusal[]> {
  const { memory, lease } = deps;
  if (memory.isFull) await memory.waitForRoom(write.deadline.shareMs(HOLD_SHARE));
  while (!(await logWhatIsNew(deps, tablet, write)));
  const held = tablet.receipts.heldFor(write.batch);
  await durable(deps, Promise.all(held.map(({ pending }) => pending)), write.deadline);

  // The log has no fencing. Only a lease that is still good proves that a recovery will find the record.
  lease.check();
  return refusalsIn(
    held.map(({ receipt }) => receipt),
    write.rows,
  );
}

/** Returns false if a repeat of the batch got in first with some of the rows. */
async function logWhatIsNew(deps: WriteDeps, tablet: Tablet, write: TabletWrite): Promise<boolean> {
  const { receipts, rowLocks } = tablet;
  const { conditions, deadline } = write;
  tablet.checkOpen();
  const rows = receipts.uncovered(write.batch, write.rows);
  if (rows.length === 0) return true;
  deadline.check();
  const isStillNew = (): boolean => sameSpans(rows, receipts.uncovered(write.batch, write.rows));
  const mutations = entriesWithin(write.mutations, write.rows, rows);
  // What constraints have judged is logged however late it is. Otherwise no retry of a slow batch would ever get through.
  const breaches = tablet.table.constraints.length > 0 ? await judge(deps, tablet, write.user, mutations) : [];

  const hold = conditions || !rowLocks.isIdle ? await rowLocks.acquire(mutations) : undefined;
  try {
    if (hold && conditions && isStillNew()) {
      if (tablet.writesApplied) await durable(deps, tablet.writesApplied, deadline);
      breaches.push(...(await findUnmet(deps, tablet, hold, mutations, conditionsIn(conditions, rows), deadline)));
    }
    // No `await` from here to the append: a receipt is pending before any repeat can look for it.
    if (!isStillNew()) return false;
    append(deps, tablet, { ...write, rows, mutations }, breaches);
    return true;
  } finally {
    hold?.release();
  }
}

/** The log goes on trying for as long as it takes. A call must not, because each of its retries would add another. */
function durable({ runtime }: WriteDeps, writes: Promise<unknown>, deadline: Deadline): Promise<unknown> {
  const stalled = (): Error => new CumuloError('BUSY', 'The write-ahead log is stalled');
  return within(runtime.clock, deadline.shareMs(WAITING_SHARE), writes, stalled);
}

function judge(
  { extensions, runtime }: WriteDeps,
  { table, rows }: Tablet,
  user: UserRecord,
  mutations: EntryBatch,
): Promise<Breach[]> {
  const tablet = { start: rows.after, end: rows.through };
  const environment = { user: user.name, authorizations: user.authorizations, tablet };
  return findBreaches(table, mutations, environment, extensions, runtime.clock.wallMs());
}

function append(
  { log, lease, runtime }: WriteDeps,
  tablet: Tablet,
  write: TabletWrite,
  breaches: readonly Breach[],
): void {
  const { batch, rows } = write;
  tablet.checkWritable();
  lease.check();
  tablet.receipts.checkIsNew(batch, write.ageMs);
  log.checkAccepting();

  const stamped = tablet.clock.stamp(write.mutations, runtime.clock.wallMs());
  const { accepted, rejections } = withoutBreaches(stamped, breaches);
  // Receipts outlive the request, so they must not keep its memory alive.
  const ownRows = rows.map(({ after, through }) => ({ after: after?.slice(), through: through?.slice() }));
  tablet.append(accepted, { writer: batch.writer, number: batch.number, rows: ownRows, rejections });
}
