import { toLatin1 } from '../../base/bytes.ts';
import { CumuloError, type RejectedMutation, sumViolations, type Violation } from '../../base/errors.ts';
import { MAX_NAMED_REJECTIONS } from '../../base/limits.ts';
import type { EntryBatch } from '../../data/batch.ts';
import { mutationsOfRows } from '../../data/mutation.ts';
import type { Result } from '../../rpc/methods.ts';

/** What constraints have rejected, of one call's or one writer's mutations. */
export class Rejections {
  private violations: Violation[] = [];
  private rejected: RejectedMutation[] = [];

  /** `indexOf` turns a mutation's place in the batch into its place among all that the user gave. */
  add(
    table: string,
    batch: EntryBatch,
    replies: readonly Result<'write'>[],
    indexOf: (inBatch: number) => number,
  ): void {
    const violations = replies.flatMap((reply) => reply.violations);
    if (violations.length === 0) return;
    this.violations = sumViolations([...this.violations, ...violations]);
    const refusals = replies.flatMap((reply) => reply.refusals ?? []);
    const byRow = mutationsOfRows(
      batch,
      refusals.map(({ row }) => row),
    );
    for (const { row, nth, violation } of refusals) {
      const ofRow = byRow.get(toLatin1(row)) ?? [];
      const found = ofRow.length === 1 ? ofRow[0] : nth === undefined ? undefined : ofRow[nth - 1];
      if (violation)
        this.rejected.push({ table, row: row.slice(), index: found && indexOf(found.index), ...violation });
    }
    this.rejected = this.rejected.sort((a, b) => (a.index ?? -1) - (b.index ?? -1)).slice(0, MAX_NAMED_REJECTIONS);
  }

  throwIfAny(): void {
    if (this.violations.length > 0) throw rejection(this.violations, [...this.rejected]);
  }
}

export function rejection(violations: readonly Violation[], rejected: readonly RejectedMutation[]): CumuloError {
  const reasons = violations.map(({ constraint, description, count }) => `${count} by ${constraint} (${description})`);
  const message = `Mutations were rejected: ${reasons.join('; ')}. The others were applied`;
  return new CumuloError('MUTATIONS_REJECTED', message, { violations, rejected });
}
