import { hasCode, isRetryable } from '../../../lib/data/errors.ts';
import { retry } from '../../../lib/data/runtime/waiting.ts';
import { endOperation, type OperationRecord, operationRef } from '../../../lib/metadata/operations.ts';
import { toWireError } from '../../../lib/rpc/channel.ts';
import type { ServerContext } from '../../context.ts';
import { abandonOperation } from './abandon.ts';
import { cloneStep } from './clone.ts';
import type { Closer } from './closer.ts';
import { deleteRowsStep } from './delete-rows.ts';
import { deleteTableStep } from './delete-table.ts';
import { importStep } from './import.ts';
import { mergeStep } from './merge.ts';
import { snapshotStep } from './snapshot.ts';
import type { Step } from './step.ts';
import { offlineStep, onlineStep, splitStep, taskStep } from './visits.ts';

/**
 * Carries an operation to its end, from wherever an earlier master left it. What a step asks of servers can be repeated
 * without harm. What it commits is committed with the operation's record, provided that is as it was when the step began.
 */
export async function runOperation(context: ServerContext, closer: Closer, id: string): Promise<void> {
  const { store, runtime, signal } = context;
  const advance = async (): Promise<boolean> => {
    const found = await store.read(operationRef(id));
    if (found === undefined) return false;
    try {
      const { tablets, next, commit } = await takeStep(context, closer, found.value);
      await store.transact(async (tx) => {
        if (!(await tx.stillHolds(found))) return;
        await commit?.(tx);
        tx.put(found.ref, { ...found.value, ...next, tabletsDone: found.value.tabletsDone + tablets });
        if (next === undefined) await endOperation(tx, id, runtime.clock.wallMs());
      });
    } catch (error) {
      // It stays for a master of the newer release to finish.
      if (hasCode(error, 'NEWER_FORMAT')) throw error;
      const { work } = found.value;
      // A deleted table's tablets must go whatever it takes, so that operation is tried again at the next review.
      if (isRetryable(error) || signal.aborted || (work.kind === 'delete' && !work.keep)) throw error;
      // If another master has moved it on meanwhile, the failure may only come from our being out of date.
      await abandonOperation(context, found.value, toWireError(error), (tx) => tx.stillHolds(found));
    }
    return true;
  };

  try {
    while (await retry(runtime, { signal, maxPauseMs: context.pollMs }, advance));
  } finally {
    closer.reopen();
  }
}

async function takeStep(context: ServerContext, closer: Closer, operation: OperationRecord): Promise<Step> {
  const { tableId, work } = operation;
  if (work.kind === 'delete' && !work.keep) return deleteTableStep(context, tableId);
  if (work.kind === 'snapshot') return snapshotStep({ context, closer, operation }, work);
  const catalog = await context.catalog.refresh();
  const hidden = catalog.hidden.get(tableId);
  if (work.kind === 'delete')
    return hidden ? offlineStep({ context, closer, operation, table: hidden }) : { tablets: 0 };
  const turn = {
    context,
    closer,
    operation,
    table: hidden?.record.state === 'snapshot' ? hidden : catalog.tableWithId(tableId),
  };
  switch (work.kind) {
    case 'flush':
      return taskStep(turn, { kind: 'flush' });
    case 'compact':
      return taskStep(turn, work);
    case 'split':
      return splitStep(turn, work.at, work.onlyTablet);
    case 'offline':
      return offlineStep(turn);
    case 'online':
      return onlineStep(turn);
    case 'merge':
      return mergeStep(turn, work);
    case 'deleteRows':
      return deleteRowsStep(turn, work);
    case 'clone':
      return cloneStep(turn, work);
    case 'import':
      return importStep(turn, work);
  }
}
