// Work that the instance does over many tablets: how it is shown, and what Ctrl-C does to it.

import { CumuloError, messageOf } from '../../lib/base/errors.ts';
import type { Operation, OperationOptions, OperationStatus } from '../../lib/client/admin/operation.ts';
import { counted } from '../printing/output.ts';
import type { Shell } from './declaration.ts';

/** A person who hit Ctrl-C must not wait long for a server that is away. */
const CANCEL_PATIENCE_MS = 3000;

export function describeProgress({ kind, table, waitingFor, tabletsDone, tabletsLeft }: OperationStatus): string {
  const state =
    waitingFor === undefined
      ? `${counted(tabletsDone, 'tablet')} done, ${tabletsLeft.toLocaleString('en-US')} left`
      : 'waiting for an earlier operation';
  return `${kind}${table === undefined ? '' : ` ${table}`}: ${state}`;
}

/** Starts an operation, and waits for it unless told not to. Ctrl-C during that wait cancels it in the instance. */
export async function runOperation(
  { call }: Shell,
  start: (options: OperationOptions) => Promise<Operation>,
  { wait = true } = {},
): Promise<void> {
  const operation = await start({ ...call, wait: false });
  if (!wait) return;
  try {
    await operation.wait(call);
  } catch (error) {
    throw call.signal?.aborted ? await cancel(operation) : error;
  }
}

async function cancel(operation: Operation): Promise<CumuloError> {
  const options = { signal: AbortSignal.timeout(CANCEL_PATIENCE_MS) };
  const outcome = await operation
    .cancel(options)
    .then(() => operation.status(options))
    .then(
      ({ kind, state }) =>
        state === 'done'
          ? `The ${kind} operation had already finished`
          : `The ${kind} operation was cancelled; what it had done stays done`,
      (error: unknown) => `The operation may go on: ${messageOf(error)}`,
    );
  return new CumuloError('CANCELLED', `Interrupted. ${outcome}`);
}
