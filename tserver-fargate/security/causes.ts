// Why background work failed is for administrators. An uploaded iterator reads every label in a flush or a compaction,
// and its error can quote what it read. The storage's errors name accounts, roles and paths.

import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import type { GcRun } from '../../lib/metadata/gc-runs.ts';
import type { Result } from '../../lib/rpc/methods.ts';
import { FAILED } from '../cluster/problems.ts';
import type { Caller } from './caller.ts';
import { Sight } from './sight.ts';

export const WITHHELD = 'seeing the cause needs System.SYSTEM';

/** Even without its cause, a problem names a table or its split points. */
export function problemsShownTo(user: Caller, catalog: Catalog, problems: readonly string[]): string[] {
  if (!new Sight(user, catalog).isWhole) return problems.length === 0 ? [] : [`Some work${FAILED}${WITHHELD}`];
  return problems.map((problem) => (seesCauses(user) ? problem : withoutCause(problem, FAILED)));
}

export function gcRunsShownTo(user: Caller, runs: readonly GcRun[]): GcRun[] {
  return runs.map((run) => (run.error === undefined || seesCauses(user) ? run : { ...run, error: WITHHELD }));
}

/** Whoever may write to a table may compact it, with any iterator. Other errors say what the caller must put right. */
export function operationShownTo(user: Caller, status: Result<'operations.wait'>): Result<'operations.wait'> {
  const { error } = status;
  if (error?.code !== 'ITERATOR_FAILED' || seesCauses(user)) return status;
  return { ...status, error: { ...error, message: withoutCause(error.message, ': ') } };
}

function seesCauses(user: Caller): boolean {
  return user.permissions.includes('System.SYSTEM');
}

function withoutCause(text: string, separator: string): string {
  const at = text.indexOf(separator);
  return at < 0 ? text : `${text.slice(0, at)}${separator}${WITHHELD}`;
}
