import { until } from '../polling.ts';
import type { CallOptions, Session } from '../session.ts';

export interface CheckOptions extends CallOptions {
  /** Whether to read every file whole. @default false */
  readonly deep?: boolean;
  /** Whether to correct wrong reference counts. Nothing else is ever changed. @default false */
  readonly repair?: boolean;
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
}

export function checkInstance(session: Session, options: CheckOptions = {}): Promise<CheckReport> {
  const params = { deep: options.deep, repair: options.repair, requestId: session.newId() };
  return until(async () => (await session.call('instance.check', params, options)).report);
}
