import type { RowSpan } from '../data/row-span.ts';
import type { IteratorSetting } from '../data/settings/iterator-setting.ts';
import { named, type Partition, type Ref, type Transaction } from './store.ts';

export type OperationWork =
  | { readonly kind: 'flush' }
  | { readonly kind: 'compact'; readonly flush: boolean; readonly iterators: IteratorSetting[] }
  /** With `onlyTablet`, it lapses once no tablet has exactly those rows: someone else has split it. */
  | { readonly kind: 'split'; readonly at: Uint8Array[]; readonly onlyTablet?: RowSpan }
  | { readonly kind: 'delete' };

/** Work over many tablets, which any master can resume. */
export interface OperationRecord {
  readonly id: string;
  readonly tableId: string;
  readonly work: OperationWork;
  /** The rows still to be done. */
  readonly rows: RowSpan;
  readonly tabletsDone: number;
}

/** What is left of an operation for a while after its end, for whoever waits for it. */
export interface OutcomeRecord {
  readonly id: string;
  readonly tableId: string;
  readonly kind: OperationWork['kind'];
  readonly tabletsDone: number;
  readonly endedMs: number;
  readonly error?: { readonly code: string; readonly message: string };
}

export const OPERATIONS: Partition<OperationRecord> = { partition: 'operations' };
export const OUTCOMES: Partition<OutcomeRecord> = { partition: 'outcomes' };

export function operationRef(id: string): Ref<OperationRecord> {
  return named(OPERATIONS, id);
}

export function outcomeRef(id: string): Ref<OutcomeRecord> {
  return named(OUTCOMES, id);
}

/** Does nothing if an operation with this id is running or has ended. */
export async function startOperation(tx: Transaction, operation: Omit<OperationRecord, 'tabletsDone'>): Promise<void> {
  const { id } = operation;
  const known = await Promise.all([tx.get(operationRef(id)), tx.get(outcomeRef(id))]);
  if (known.every((record) => record === undefined)) tx.put(operationRef(id), { ...operation, tabletsDone: 0 });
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
