import { CumuloError } from '../base/errors.ts';
import { mapLimited } from '../base/runtime/concurrency.ts';
import { activeSpan } from '../base/tracing/tracing.ts';
import { intersectSpans } from '../data/row-span.ts';
import type { ImportMark } from './imports.ts';
import type { NewOperation, OperationRecord, OperationWork, OutcomeRecord } from './operation-records.ts';
import { OPERATIONS, OUTCOMES } from './operation-records.ts';
import { type MetadataStore, named, type Ref, type Transaction } from './store.ts';

/** Users' requests wait past these. What the instance starts by itself does not. */
const MAX_OPERATIONS = 256;
const MAX_ON_ONE_TABLE = 64;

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
  const givenUp = work.kind === 'giveUp' ? work.accepted.filter((_, i) => work.givenUp.includes(i)) : undefined;
  tx.put(outcomeRef(id), { id, tableId, kind: work.kind, tabletsDone, endedMs, error, givenUp });
}

/** These change tablets that no server has, and so go on to their end if their table is taken offline. */
const RESHAPING: readonly OperationWork['kind'][] = ['merge', 'deleteRows', 'giveUp'];

/** Whether an operation is running that can change the table's files although it is offline. */
export async function isChangingOffline(store: MetadataStore, tableId: string): Promise<boolean> {
  const kinds = [...RESHAPING, 'import'];
  return (await store.list(OPERATIONS)).some((each) => each.tableId === tableId && kinds.includes(each.work.kind));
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
