import { BytesMemo } from '../../base/bytes-memo.ts';
import { MiB } from '../../base/limits.ts';
import { DELETED, type EntryBatch, ROW, VISIBILITY } from '../../data/batch.ts';
import { labelEvaluator } from '../../data/visibility.ts';
import type { ConstraintEnvironment, ConstraintType } from '../constraints/constraint.ts';
import { combinerConstraint } from './combiner-constraint.ts';

const ACCEPTED: readonly number[] = [];

/** A constraint that a mutation violates if any of its updates does. */
function onUpdates(
  [name, ...packages]: readonly string[],
  code: number,
  description: string,
  createTest: (batch: EntryBatch, environment: ConstraintEnvironment) => (update: number) => boolean,
): ConstraintType {
  const classes = ['constraints', 'data.constraints', ...packages].map(
    (each) => `org.apache.accumulo.core.${each}.${name}`,
  );
  return {
    kind: 'constraint',
    names: [name, ...classes],
    violations: { [code]: description },
    create(batch, environment) {
      const breaks = createTest(batch, environment);
      return (first, end) => {
        for (let update = first; update < end; update++) if (breaks(update)) return [code];
        return ACCEPTED;
      };
    },
  };
}

const CONSTRAINTS = [
  // Accumulo's code 1, a malformed label, cannot occur: such a write is refused before any constraint sees it.
  onUpdates(
    ['VisibilityConstraint', 'security'],
    2,
    'User does not have authorization on column visibility',
    (batch, { authorizations }) => {
      const allowed = new BytesMemo(labelEvaluator(authorizations));
      return (update) => !allowed.get(batch.bytes, batch.start(update, VISIBILITY), batch.end(update, VISIBILITY));
    },
  ),
  onUpdates(
    ['DefaultKeySizeConstraint'],
    1,
    'Key was larger than 1MB',
    (batch) => (update) => batch.end(update, VISIBILITY) - batch.start(update, ROW) > MiB,
  ),
  onUpdates(['NoDeleteConstraint'], 1, 'Deletes are not allowed', (batch) => (update) => batch.has(update, DELETED)),
  combinerConstraint,
];

export function builtInConstraint(name: string): ConstraintType | undefined {
  return CONSTRAINTS.find(({ names }) => names.includes(name));
}
