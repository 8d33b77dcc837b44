import { hashRegion } from '../../../lib/base/bytes.ts';
import { BytesMemo } from '../../../lib/base/bytes-memo.ts';
import { CumuloError, hasCode, invalid } from '../../../lib/base/errors.ts';
import type { Deadline } from '../../../lib/base/runtime/deadline.ts';
import { Pacer } from '../../../lib/base/runtime/pacer.ts';
import {
  compareThrough,
  DELETED,
  type EntryBatch,
  FAMILY,
  QUALIFIER,
  ROW,
  UNSTAMPED,
  VALUE,
  VISIBILITY,
} from '../../../lib/data/batch.ts';
import { decodeBatch } from '../../../lib/data/batch-codec.ts';
import { checkMutations, mutationEnd } from '../../../lib/data/mutation.ts';
import { Range } from '../../../lib/data/range.ts';
import { labelEvaluator } from '../../../lib/data/visibility.ts';
import type { Breach } from '../../../lib/iterators/constraints/constraints.ts';
import type { EntryIterator } from '../../../lib/iterators/contract.ts';
import type { Table } from '../../../lib/metadata/catalog.ts';
import type { Conditions } from '../../../lib/rpc/conditions.ts';
import type { Params } from '../../../lib/rpc/methods.ts';
import type { ReadDeps } from '../../read/view.ts';
import { readThroughStack } from '../../read/view.ts';
import type { RowHold } from '../row-locks.ts';
import type { Tablet } from '../tablet.ts';

/** In a receipt, an unmet condition is a rejection like any other. No constraint has an empty name. */
export const UNMET = { constraint: '', code: 0, description: 'A condition was not met' } as const;

/** Holds the conditions of a request to the rules, before any is tested. */
export function conditionsOf(
  { conditions, authorizations = [] }: Params<'write'>,
  mutations: EntryBatch,
  table: Table,
): Conditions | undefined {
  if (conditions === undefined) return undefined;
  checkDistinctRows(mutations);
  const satisfies = labelEvaluator(authorizations);
  const standIn = table.settings.get('table.security.scan.visibility.default');
  const visible = new BytesMemo((label) => satisfies(label.length === 0 ? standIn : label));
  const groups = conditions.map(({ cells: encoded, iterators }) => {
    const cells = decodeBatch(encoded);
    checkMutations(cells);
    ownersOf(cells, mutations);
    // A hidden cell would pass for an absent one, and be overwritten.
    for (let i = 0; i < cells.count; i++) {
      if (!visible.get(cells.bytes, cells.start(i, VISIBILITY), cells.end(i, VISIBILITY)))
        throw new CumuloError(
          'BAD_AUTHORIZATIONS',
          "The authorizations do not satisfy the label of a condition's cell",
        );
    }
    return { cells, iterators };
  });
  return { groups, authorizations };
}

function checkDistinctRows(mutations: EntryBatch): void {
  const byHash = new Map<number, number[]>();
  for (let first = 0; first < mutations.count; first = mutationEnd(mutations, first)) {
    const hash = hashRegion(mutations.bytes, mutations.start(first, ROW), mutations.end(first, ROW));
    const alike = byHash.get(hash) ?? [];
    if (alike.some((other) => compareThrough(ROW, mutations, other, mutations, first) === 0))
      throw invalid('A write with conditions can have only one mutation of each row');
    byHash.set(hash, [...alike, first]);
  }
}

/** For each condition, where its mutation starts. */
function ownersOf(cells: EntryBatch, mutations: EntryBatch): Int32Array {
  const owners = new Int32Array(cells.count);
  for (let cell = 0, first = 0; cell < cells.count; owners[cell++] = first) {
    while (first < mutations.count && compareThrough(ROW, cells, cell, mutations, first) !== 0) first++;
    if (first === mutations.count)
      throw invalid("Each condition must have a mutation's row, and be in the mutations' order");
  }
  return owners;
}

/** The mutations whose conditions do not hold. Every earlier write to their rows must have been applied. */
export async function findUnmet(
  deps: ReadDeps,
  tablet: Tablet,
  hold: RowHold,
  mutations: EntryBatch,
  { groups, authorizations }: Conditions,
  deadline: Deadline,
): Promise<Breach[]> {
  tablet.rowLocks.check(hold);
  const pacer = new Pacer(deps.yields, '', deadline, 'The conditions could not be tested');
  const unmet = { ...UNMET, mutations: new Set<number>() };
  const breaches: Breach[] = [unmet];
  const view = tablet.view();
  try {
    for (const { cells, iterators } of groups) {
      const owners = ownersOf(cells, mutations);
      let cell = 0;
      await readThroughStack(deps, view, { authorizations, iterators }, async (stack) => {
        for (; cell < cells.count; cell++)
          if (!(await holds(stack, cells, cell, pacer))) unmet.mutations.add(owners[cell]);
      }).catch((error) => {
        if (!hasCode(error, 'ITERATOR_FAILED', 'INVALID_ARGUMENT')) throw error;
        // As an outcome of these mutations, because other tablets may have applied theirs.
        const description = error.message.slice(0, 1000);
        breaches.push({ constraint: 'a condition', code: -2, description, mutations: new Set(owners.subarray(cell)) });
      });
    }
  } finally {
    view.release();
  }
  return breaches.filter((breach) => breach.mutations.size > 0);
}

async function holds(stack: EntryIterator, cells: EntryBatch, cell: number, pacer: Pacer): Promise<boolean> {
  const [row, family, qualifier, visibility] = ([ROW, FAMILY, QUALIFIER, VISIBILITY] as const).map((field) =>
    cells.field(cell, field),
  );
  const timestamp = cells.has(cell, UNSTAMPED) ? undefined : cells.timestamp(cell);
  stack.seek(Range.exact(row, family, qualifier, visibility, timestamp), { families: [family], inclusive: true });
  for (;;) {
    if (pacer.mustYield) await pacer.yield();
    const found = await stack.next();
    if (found === undefined) return cells.has(cell, DELETED);
    if (found.count > 0)
      return !cells.has(cell, DELETED) && found.compareField(0, VALUE, cells.field(cell, VALUE)) === 0;
  }
}
