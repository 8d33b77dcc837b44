import { DELETED, VALUE } from '../../data/batch.ts';
import { ITERATOR_SCOPES } from '../../settings/iterator-setting.ts';
import { cellName } from '../combining/combining.ts';
import type { ConstraintType, TableIterators } from '../constraints/constraint.ts';
import type { ReducerChoice } from '../contract.ts';

/** Past this many in one batch, refused cells are no longer named, so that a receipt stays small. */
const MOST_NAMED_CELLS = 100;

interface Combiner {
  readonly name: string;
  readonly reducerOf: ReducerChoice;
}

/** Refuses a value that would fail every scan, flush and compaction that meets it. */
export const combinerConstraint: ConstraintType = {
  kind: 'constraint',
  names: ['CombinerConstraint'],
  violations: { 1: "A value cannot be decoded by the table's combiner" },
  runsIterators: true,
  async create(batch, _environment, table) {
    const combiners = await combinersOf(table);
    let named = 0;
    return (first, end) => {
      for (let update = first; update < end; update++) {
        if (batch.has(update, DELETED)) continue;
        for (const { name, reducerOf } of combiners) {
          const reducer = reducerOf(batch, update);
          if (reducer === undefined || reducer.lossy) continue;
          reducer.reset();
          if (reducer.add(batch.bytes, batch.start(update, VALUE), batch.end(update, VALUE))) continue;
          if (named++ >= MOST_NAMED_CELLS) return [1];
          return [
            {
              code: 1,
              description: `the value of ${cellName(batch, update)} is not ${reducer.expected}, which the combiner ${name} needs`,
            },
          ];
        }
      }
      return [];
    };
  },
};

/** Those of every scope. One that is the same in several counts once. */
async function combinersOf({ inScope, properties, nowMs, loadType, confine }: TableIterators): Promise<Combiner[]> {
  const combiners = new Map<string, Combiner>();
  for (const scope of ITERATOR_SCOPES) {
    const environment = { scope, fullCompaction: false, nowMs, authorizations: [], tableProperties: properties };
    for (const { name, type, options = {} } of inScope(scope)) {
      const setting = JSON.stringify([type, options]);
      const combiner = combiners.has(setting) ? undefined : (await loadType(type)).combiner;
      if (combiner)
        combiners.set(setting, { name, reducerOf: await confine(() => combiner.reducers(options, environment)) });
    }
  }
  return [...combiners.values()];
}
