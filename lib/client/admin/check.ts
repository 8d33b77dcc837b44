import { until } from '../polling.ts';
import type { CallOptions, Session } from '../session.ts';

export interface CheckOptions extends CallOptions {
  /** Whether to read all the data that tables refer to. @default false */
  readonly deep?: boolean;
  /** Whether to correct wrong reference counts. @default false */
  readonly repair?: boolean;
  /** Whether to give up the losses for good, so that the rest is served. It needs `repair`, and implies `deep`. @default false */
  readonly acceptLoss?: boolean;
}

/** Entries that a table refers to, and that cannot be read. */
export interface Loss {
  readonly table: string;
  readonly tableId: string;
  /** Set if the table is one of a snapshot's. */
  readonly snapshot?: string;
  /** Set if the table has been deleted, and can still be brought back. */
  readonly deleted?: boolean;
  /** The rows that may have lost entries. A missing bound is no bound. */
  readonly rows: { readonly after?: Uint8Array; readonly through?: Uint8Array };
  readonly cause: string;
  /** The missing or damaged file, if that is the cause. */
  readonly file?: string;
  /** At most this many are lost, where that is known. */
  readonly entries?: number;
  /** Bounds of the lost entries' timestamps, where they are known. Both are inclusive. */
  readonly fromTimestamp?: bigint;
  readonly toTimestamp?: bigint;
  /** Whether this check gave them up. */
  readonly givenUp: boolean;
}

export interface CheckReport {
  readonly tables: number;
  readonly tablets: number;
  readonly files: number;
  readonly bytes: number;
  /** How many counts were corrected. */
  readonly repaired: number;
  readonly problemCount: number;
  /** The first hundred. */
  readonly problems: readonly string[];
  readonly lossCount: number;
  /** The first several hundred. A check gives up no more than it lists. */
  readonly losses: readonly Loss[];
}

export async function checkInstance(session: Session, options: CheckOptions = {}): Promise<CheckReport> {
  const { deep, repair, acceptLoss } = options;
  // A server of the first release refuses the parameter, and lists no losses.
  const params = { deep, repair, acceptLoss: acceptLoss || undefined, requestId: session.newId() };
  const report = await until(async () => (await session.call('instance.check', params, options)).report);
  return { ...report, lossCount: report.lossCount ?? 0, losses: report.losses ?? [] };
}
