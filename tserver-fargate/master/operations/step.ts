import { compareSpanEnds, firstRowOf, intersectSpans, type RowSpan } from '../../../lib/data/row-span.ts';
import type { Table } from '../../../lib/metadata/catalog/table.ts';
import type { ServerAddress } from '../../../lib/metadata/leases.ts';
import type { OperationRecord } from '../../../lib/metadata/operation-records.ts';
import type { Transaction } from '../../../lib/metadata/store.ts';
import { asManyAsFit, fitsOneCommit } from '../../../lib/metadata/tablet-changes.ts';
import {
  checkUndamaged,
  notServing,
  type StoredTablet,
  splitPointNear,
  type TabletRecord,
  tabletsFrom,
} from '../../../lib/metadata/tablets.ts';
import type { TabletTask } from '../../../lib/rpc/methods.ts';
import { PORT_LIMITS } from '../../../lib/storage/ports.ts';
import type { MasterDeps } from '../deps.ts';
import type { TabletCloser } from './closer.ts';

/** What a step works with. */
export interface StepContext {
  readonly deps: MasterDeps;
  readonly operation: OperationRecord;
  readonly table: Table;
  readonly closer: TabletCloser;
}

export interface Step {
  /** How many tablets it has finished with. */
  readonly tablets: number;
  /** How the operation goes on. With none, it is complete. */
  readonly next?: Partial<Pick<OperationRecord, 'tableId' | 'rows' | 'work'>>;
  /** Changes that are committed with the operation's progress, and so exactly once. */
  commit?(tx: Transaction): Promise<void>;
}

/** Up to `limit` of the tablets that overlap the rows, from the first on. */
export async function nextTablets({ deps, table }: StepContext, rows: RowSpan, limit: number): Promise<StoredTablet[]> {
  const tablets = await tabletsFrom(deps.store, table.id, firstRowOf(rows), limit);
  return tablets.filter((tablet) => intersectSpans(tablet.rows, rows));
}

/** What is left of the rows after those in `done`. */
export function restAfter(rows: RowSpan, done: RowSpan): { rows: RowSpan } | undefined {
  return compareSpanEnds(done, rows) < 0 ? { rows: { ...rows, after: done.through } } : undefined;
}

/** Throws unless the tablet is hosted. */
export function ownerOf(tablet: StoredTablet): ServerAddress {
  checkUndamaged(tablet);
  if (tablet.owner === undefined) throw notServing(tablet.tableId, tablet.rows, 'has no server yet');
  return tablet.owner;
}

export async function askOwner(
  { peers }: MasterDeps,
  tablet: StoredTablet,
  task: TabletTask,
  request?: string,
): Promise<void> {
  await peers.perform(ownerOf(tablet), tablet, task, request);
}

export interface Replacement {
  readonly before: readonly TabletRecord[];
  readonly after: readonly TabletRecord[];
}

/**
 * The first of the rows, as many as one commit can deal with. It may end inside a tablet of very many files. It always
 * ends between rows, so each row is dealt with whole.
 */
export function partThatFits(
  tablets: readonly TabletRecord[],
  rows: RowSpan,
  replace: (part: RowSpan) => Replacement,
): RowSpan {
  const fits = (part: RowSpan): boolean => {
    const { before, after } = replace(part);
    return fitsOneCommit(before, after);
  };
  // Where a part ends, a clone's tablet does for a while, and a file's bound may be too long for that.
  const parts = tablets
    .flatMap((tablet) => [tablet, ...tablet.files])
    .flatMap(({ rows: { through } }) => intersectSpans(rows, { through: through && splitPointNear(through) }) ?? [])
    .sort(compareSpanEnds);
  const whole = parts[parts.length - 1];
  if (fits(whole)) return whole;
  return parts[
    asManyAsFit(Math.min(parts.length, 2 * PORT_LIMITS.commitChanges), (count) => fits(parts[count - 1])) - 1
  ];
}
