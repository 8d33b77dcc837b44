import { CumuloError } from '../base/errors.ts';
import { mapLimited } from '../base/runtime/concurrency.ts';
import { activeSpan } from '../base/tracing/tracing.ts';
import { intersectSpans, type RowSpan } from '../data/row-span.ts';
import type { IteratorSetting } from '../settings/iterator-setting.ts';
import type { ImportManifest, ImportMark } from './imports.ts';
import type { Manifest } from './manifests.ts';
import type { SnapshotManifest } from './snapshots.ts';
import { type MetadataStore, named, type Partition, type Ref, type Transaction } from './store.ts';

/** What is to be done, and any progress that the operation's rows do not show. */
export type OperationWork =
  | { readonly kind: 'flush' | 'offline' | 'online' }
  /** With `keep`, the tablets are only closed, so that the table can be brought back. */
  | { readonly kind: 'delete'; readonly keep?: boolean }
  | { readonly kind: 'compact'; readonly flush: boolean; readonly iterators: IteratorSetting[] }
  /** With `onlyTablet`, it lapses once no tablet has exactly those rows: someone else has split it. */
  | { readonly kind: 'split'; readonly at: Uint8Array[]; readonly onlyTablet?: RowSpan }
  /** `joining` is the run of tablets that is becoming one. With `bySize`, another is then chosen. */
  | { readonly kind: 'merge'; readonly joining?: RowSpan; readonly bySize?: SizeGoal }
  | { readonly kind: 'deleteRows'; readonly emptied?: boolean }
  | CloneWork
  | SnapshotWork
  /** `claimed` counts the manifest's files that no other import can take any more. */
  | { readonly kind: 'import'; readonly manifest: Manifest<ImportManifest>; readonly claimed: number };

export interface SizeGoal {
  readonly bytes: number;
  /** Whether to join a lone small tablet to its neighbour, although the two exceed the goal. */
  readonly force: boolean;
}

export interface CloneWork {
  readonly kind: 'clone';
  readonly cloneId: string;
  readonly stage: 'flushing' | 'copying' | 'copied';
  readonly offline: boolean;
  /** The clone's last tablet has only part of its source's rows yet. */
  readonly partial?: boolean;
}

export interface SnapshotWork {
  readonly kind: 'snapshot';
  readonly name: string;
  /** The tables still to be cloned, under the names that they had at the start. In a manifest, an id is a position. */
  readonly pending: readonly { readonly id: string; readonly name: string }[];
  /** No table was named, so one that is deleted meanwhile is left out. */
  readonly ofAll?: boolean;
  readonly manifest?: Manifest<SnapshotManifest>;
  /** Of the first pending table. */
  readonly clone?: CloneWork;
  /** The id of the clone of a table that was deleted, or found damaged, before it was complete. */
  readonly abandoned?: string;
}

/** Work over many tablets, which any master can resume. */
export interface OperationRecord {
  readonly id: string;
  readonly tableId: string;
  /** Who asked for it. The instance's own have none. */
  readonly userId?: string;
  /** Above that of every operation on the table that was running when it began. */
  readonly order: number;
  readonly work: OperationWork;
  /** The rows still to be done. */
  readonly rows: RowSpan;
  /** The rows that it began with. */
  readonly scope: RowSpan;
  readonly tabletsDone: number;
  /** Set if the call that started it was traced. */
  readonly traceparent?: string;
}

export type NewOperation = Omit<OperationRecord, 'order' | 'scope' | 'tabletsDone'>;

/** What is left of an operation for a while after its end, for whoever waits for it. */
export interface OutcomeRecord {
  readonly id: string;
  readonly tableId: string;
  readonly kind: OperationWork['kind'];
  readonly tabletsDone: number;
  readonly endedMs: number;
  readonly error?: { readonly code: string; readonly message: string };
}

/** Users' requests wait past these. What the instance starts by itself does not. */
const MAX_OPERATIONS = 256;
const MAX_ON_ONE_TABLE = 64;

export const OPERATIONS: Partition<OperationRecord> = { partition: 'operations' };
export const OUTCOMES: Partition<OutcomeRecord> = { partition: 'outcomes' };

export function operationRef(id: string): Ref<OperationRecord> {
  return named(OPERATIONS, id);
}

export function outcomeRef(id: string): Ref<OutcomeRecord> {
  return named(OUTCOMES, id);
}

/** Does nothing if an operation with this id is running or has ended. */
export async function startOperation(store: MetadataStore, tx: Transaction, operation: NewOperation): Promise<void> {
  const { id, tableId, rows } = operation;
  const [running, begun] = await Promise.all([store.list(OPERATIONS), hasBegun(tx, id)]);
  if (begun) return;
  const onTable = running.filter((other) => other.tableId === tableId);
  if (operation.userId !== undefined && (running.length >= MAX_OPERATIONS || onTable.length >= MAX_ON_ONE_TABLE))
    throw new CumuloError('BUSY', 'Too many operations are running. cumulo admin operations lists them');
  const order = Math.max(-1, ...onTable.map((other) => other.order)) + 1;
  tx.put(operationRef(id), {
    ...operation,
    order,
    scope: rows,
    tabletsDone: 0,
    traceparent: activeSpan()?.traceparent,
  });
}

/** Makes the commit depend on the operation, so that nothing is done for one that has been cancelled. */
export async function whileRunning(tx: Transaction, id: string): Promise<void> {
  if ((await tx.get(operationRef(id))) === undefined) throw new CumuloError('CANCELLED', 'The operation has ended');
}

export async function hasBegun(tx: Transaction, id: string): Promise<boolean> {
  return (await Promise.all([tx.get(operationRef(id)), tx.get(outcomeRef(id))])).some(Boolean);
}

/** `hasBegun`, with no commit to depend on. It reads in this order because the end deletes the one and creates the other. */
export async function isKnownOperation(store: MetadataStore, id: string): Promise<boolean> {
  return ((await store.get(operationRef(id))) ?? (await store.get(outcomeRef(id)))) !== undefined;
}

/** Does nothing if it has ended already. */
export async function endOperation(
  tx: Transaction,
  id: string,
  endedMs: number,
  error?: OutcomeRecord['error'],
): Promise<void> {
  const [operation] = await Promise.all([tx.get(operationRef(id)), tx.get(outcomeRef(id))]);
  if (operation === undefined) return;
  const { tableId, work, tabletsDone } = operation;
  tx.delete(operationRef(id));
  tx.put(outcomeRef(id), { id, tableId, kind: work.kind, tabletsDone, endedMs, error });
}

/** These change tablets that no server has, and so go on to their end if their table is taken offline. */
const RESHAPING: readonly OperationWork['kind'][] = ['merge', 'deleteRows'];

export async function isBeingReshaped(store: MetadataStore, tableId: string): Promise<boolean> {
  return (await store.list(OPERATIONS)).some((each) => each.tableId === tableId && RESHAPING.includes(each.work.kind));
}

/** These close tablets, so whatever else wants the same tablets could only get in their way. */
const EXCLUSIVE: readonly OperationWork['kind'][] = [...RESHAPING, 'offline'];
/** A table that has gone or is going offline fails the others soon, so these need not wait for them. */
const NEVER_WAIT: readonly OperationWork['kind'][] = ['delete', 'online'];

/**
 * The operation that must end before this one starts. One waits only for an earlier one, so there is no deadlock. No
 * guarantee rests on it: every step is safe beside any other.
 */
export function blockerOf(
  operation: OperationRecord,
  running: readonly OperationRecord[],
): OperationRecord | undefined {
  const { id, tableId, order, scope, work } = operation;
  if (NEVER_WAIT.includes(work.kind)) return undefined;
  return running.find(
    (other) =>
      other.tableId === tableId &&
      (other.order < order || (other.order === order && other.id < id)) &&
      [work, other.work].some(({ kind }) => EXCLUSIVE.includes(kind)) &&
      intersectSpans(scope, other.scope) !== undefined,
  );
}

/** The marks of the imports that are still running. Once an import has ended, nothing attaches its files. */
export async function marksInUse(store: MetadataStore, marks: readonly ImportMark[] = []): Promise<ImportMark[]> {
  const ids = [...new Set(marks.map(({ operation }) => operation))];
  const running = await mapLimited(ids, 8, (id) => store.get(operationRef(id)));
  return marks.filter(({ operation }) => running.some((each) => each?.id === operation));
}
