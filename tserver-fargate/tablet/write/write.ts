import { CumuloError } from '../../../lib/base/errors.ts';
import type { Deadline } from '../../../lib/base/runtime/deadline.ts';
import type { Pacer } from '../../../lib/base/runtime/pacer.ts';
import { paced } from '../../../lib/base/runtime/steps.ts';
import { within } from '../../../lib/base/runtime/waiting.ts';
import type { EntryBatch } from '../../../lib/data/batch.ts';
import { encodeBatches } from '../../../lib/data/batch-codec.ts';
import { encodeInSteps } from '../../../lib/data/batch-encoder.ts';
import type { RowSpan } from '../../../lib/data/row-span.ts';
import { entriesWithin, ownSpan, sameSpans } from '../../../lib/data/row-span.ts';
import { type Breach, findBreaches, withoutBreaches } from '../../../lib/iterators/constraints/constraints.ts';
import type { Claim } from '../../../lib/iterators/contract.ts';
import { NamedTypes } from '../../../lib/iterators/extensions/named-types.ts';
import type { UserRecord } from '../../../lib/metadata/catalog/records.ts';
import { type Conditions, conditionsIn } from '../../../lib/rpc/conditions.ts';
import { WAITING_SHARE } from '../../../lib/rpc/time-limits.ts';
import { type BatchId, type HeldReceipt, type Refusal, refusalsIn } from '../../../lib/wal/receipts.ts';
import type { LogWriter } from '../../../lib/wal/writer.ts';
import type { Lease } from '../../cluster/lease.ts';
import type { WrittenTables } from '../../cluster/written-tables.ts';
import type { MemoryPool } from '../../memtable/pool.ts';
import { HOLD_SHARE } from '../../memtable/pool.ts';
import type { Quotas } from '../../metering/quotas.ts';
import { placeOf, type ReadDeps } from '../../read/view.ts';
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
  readonly pacer: Pacer;
  /** Set if the write is in the workspace already. */
  readonly claim?: Claim;
}

export interface WriteDeps extends ReadDeps {
  readonly memory: MemoryPool;
  readonly lease: Lease;
  readonly log: LogWriter;
  readonly quotas: Quotas;
  readonly writtenTables: WrittenTables;
}

/** Resolves once the mutations are durable and visible. A repeat applies nothing, and gets the first outcome. */
export async function writeToTablet(deps: WriteDeps, tablet: Tablet, write: TabletWrite): Promise<Refusal[]> {
  const { memory, lease, writtenTables } = deps;
  const { deadline } = write.pacer;
  if (memory.isFull) await memory.waitForRoom(deadline.shareMs(HOLD_SHARE));
  void writtenTables.note(tablet.tableId);
  let held: readonly HeldReceipt[] | undefined;
  while (held === undefined) held = await logWhatIsNew(deps, tablet, write);
  await durable(deps, Promise.all(held.map(({ pending }) => pending)), deadline);
  for (let listed = writtenTables.note(tablet.tableId); listed; listed = writtenTables.note(tablet.tableId)) {
    lease.check();
    await durable(deps, listed, deadline);
  }

  // The log has no fencing. Only a lease that is still good proves that a recovery will find the record.
  lease.check();
  return refusalsIn(
    held.map(({ receipt }) => receipt),
    write.rows,
  );
}

/** Gives the receipts that cover the write, or nothing if it must start again, as when a repeat got in first with some rows. */
async function logWhatIsNew(
  deps: WriteDeps,
  tablet: Tablet,
  write: TabletWrite,
): Promise<readonly HeldReceipt[] | undefined> {
  const { receipts, rowLocks } = tablet;
  const { batch, conditions, pacer } = write;
  tablet.checkOpen();
  const rows = receipts.uncovered(batch, write.rows);
  const mutations = entriesWithin(write.mutations, write.rows, rows);
  if (mutations.count === 0) return receipts.heldFor(batch);
  pacer.deadline.check();
  const turn = deps.quotas.admitWrite(tablet.table, mutations, pacer.deadline);
  if (turn !== undefined) await turn;
  const isStillNew = (): boolean => sameSpans(rows, receipts.uncovered(batch, write.rows));
  // What constraints have judged is logged however late it is. Otherwise no retry of a slow batch would ever get through.
  const breaches = tablet.table.constraints.length > 0 ? await judge(deps, tablet, write, mutations) : [];

  // To list the rows of a large write would be a long step.
  const locked = deps.log.isLarge(mutations) ? 'all' : mutations;
  const hold = conditions || locked === 'all' || !rowLocks.isIdle ? await rowLocks.acquire(locked) : undefined;
  try {
    if (hold && conditions && isStillNew()) {
      if (tablet.writesApplied) await durable(deps, tablet.writesApplied, pacer.deadline);
      const test = (claim: Claim): Promise<Breach[]> =>
        findUnmet(deps, tablet, hold, mutations, conditionsIn(conditions, rows), { pacer, claim });
      breaches.push(...(await (write.claim ? test(write.claim) : deps.workspace.use(pacer, test))));
    }
    return isStillNew() ? await append(deps, tablet, { ...write, rows, mutations }, breaches) : undefined;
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
  { user, pacer }: TabletWrite,
  mutations: EntryBatch,
): Promise<Breach[]> {
  const tablet = { start: rows.after, end: rows.through };
  const environment = { user: user.name, authorizations: user.authorizations, tablet };
  return NamedTypes.during(extensions, placeOf(table), (types) =>
    findBreaches(table, mutations, environment, types, runtime.clock.wallMs(), pacer),
  );
}

/**
 * No other write to the rows may come between the test that this one is new, its timestamps and its place in the log. A
 * small write does not `await` here. A large one holds the locks of all rows, and so can let other calls run.
 */
async function append(
  { log, lease, runtime }: WriteDeps,
  tablet: Tablet,
  { batch, rows, mutations, ageMs, pacer }: TabletWrite,
  breaches: readonly Breach[],
): Promise<readonly HeldReceipt[] | undefined> {
  const check = (): void => {
    tablet.checkWritable();
    lease.check();
    tablet.receipts.checkIsNew(batch, ageMs);
    log.checkAccepting(mutations.bytes.length);
  };
  const { clock } = tablet;
  const { ticks } = clock;
  const wallMs = runtime.clock.wallMs();
  const inSteps = log.isLarge(mutations);
  check();
  const stamped = inSteps ? await paced(pacer, clock.stampInSteps(mutations, wallMs)) : clock.stamp(mutations, wallMs);
  const { accepted, rejections } = withoutBreaches(stamped, breaches);
  const encoded = inSteps ? await paced(pacer, encodeInSteps(accepted)) : encodeBatches([accepted]);
  if (inSteps) {
    check();
    // A bulk import has taken a later timestamp meanwhile.
    if (clock.ticks !== ticks) return undefined;
  }
  // Receipts outlive the request, so they must not keep its memory alive.
  const receipt = { writer: batch.writer, number: batch.number, rows: rows.map(ownSpan), rejections };
  return [...tablet.receipts.heldFor(batch), tablet.append(accepted, encoded, receipt)];
}
