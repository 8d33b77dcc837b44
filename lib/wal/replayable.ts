// What a tablet can replay of a dead server's log, also where records of that log are lost.
import type { CounterRun, LogState } from '../metadata/logs.ts';
import type { LogReference } from '../metadata/tablets.ts';
import type { ObjectInfo } from '../storage/ports.ts';

export interface Replayable {
  readonly runs: readonly ObjectInfo[];
  readonly lastCounter: number;
  /** Set if none of it was acknowledged for the tablet's table, so that damage to the runs loses nothing. */
  readonly isDispensable?: boolean;
  /** Set if lost records may have held acknowledged writes of the tablet. */
  readonly loss?: { readonly cause: string; readonly counters: CounterRun };
}

const NOTHING: Replayable = { runs: [], lastCounter: 0 };

/** `undefined` while the log is still to be sorted. */
export function replayable(
  log: LogState | undefined,
  tableId: string,
  { id, firstCounter }: LogReference,
): Replayable | undefined {
  const allLost = (cause: string): Replayable => ({
    ...NOTHING,
    loss: { cause, counters: [firstCounter, Number.MAX_SAFE_INTEGER] },
  });
  if (log === undefined) return allLost(`The record of write-ahead log ${id} is missing`);
  if (log.state === 'sorted') return { ...log, isDispensable: log.tables?.includes(tableId) === false };
  if (log.state === 'open' || log.loss === undefined) return undefined;
  if (log.checkpoint.tables?.includes(tableId) === false) return NOTHING;
  // An earlier release saved nothing of such a log. The master has it sorted again.
  if (log.salvage === undefined) return undefined;
  const { runs, lastCounter, missing } = log.salvage;
  if (missing[1] < firstCounter) return { runs, lastCounter };
  return { runs, lastCounter, loss: { cause: log.loss, counters: [Math.max(missing[0], firstCounter), missing[1]] } };
}
