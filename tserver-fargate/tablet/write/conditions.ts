import { hashRegion } from '../../../lib/base/bytes.ts';
import { BytesMemo } from '../../../lib/base/bytes-memo.ts';
import { CumuloError, hasCode, invalid } from '../../../lib/base/errors.ts';
import { Pacer } from '../../../lib/base/runtime/pacer.ts';
import {
  CONTINUES,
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
import { checkMutations } from '../../../lib/data/mutation.ts';
import { Range } from '../../../lib/data/range.ts';
import { labelEvaluator } from '../../../lib/data/visibility.ts';
import type { Breach } from '../../../lib/iterators/constraints/constraints.ts';
import type { EntryIterator } from '../../../lib/iterators/contract.ts';
import type { Table } from '../../../lib/metadata/catalog/table.ts';
import type { Conditions } from '../../../lib/rpc/conditions.ts';
import type { Params } from '../../../lib/rpc/methods.ts';
import type { ReadDeps, ReadShare } from '../../read/view.ts';
import { readThroughStack, stackRequest } from '../../read/view.ts';
import type { RowHold } from '../row-locks.ts';
import type { Tablet } from '../tablet.ts';

/** In a receipt, an unmet condition is a rejection like any other. No constraint has an empty name. */
export const UNMET = { constraint: '', code: 0, description: 'A condition was not met' } as const;

/** Holds the conditions of a request to the rules, before any is tested. */
export async function conditionsOf(
  { conditions, authorizations = [], context }: Params<'write'>,
  mutations: EntryBatch,
  table: Table,
  pacer: Pacer,
): Promise<Conditions | undefined> {
  if (conditions === undefined) return undefined;
  await checkDistinctRows(mutations, pacer);
  const satisfies = labelEvaluator(authorizations);
  const standIn = table.settings.get('table.security.scan.visibility.default');
  const visible = new BytesMemo((label) => satisfies(label.length === 0 ? standIn : label));
  const groups: Conditions['groups'][number][] = [];
  for (const { cells: encoded, iterators } of conditions) {
    const cells = decodeBatch(encoded);
    await pacer.inSlices(cells.count, (from, to) => checkMutations(cells, from, to));
    ownersOf(cells, mutations);
    await pacer.inSlices(cells.count, (from, to) => {
      for (let i = from; i < to; i++) {
        if (visible.get(cells.bytes, cells.start(i, VISIBILITY), cells.end(i, VISIBILITY))) continue;
        // A hidden cell would pass for an absent one, and be overwritten.
        throw new CumuloError(
          'BAD_AUTHORIZATIONS',
          "The authorizations do not satisfy the label of a condition's cell",
        );
      }
    });
    if (pacer.mustYield) await pacer.yield();
    groups.push({ cells, iterators });
  }
  return { groups, authorizations, context };
}

function checkDistinctRows(mutations: EntryBatch, pacer: Pacer): Promise<void> {
  // Open addressing. A slot holds a mutation's position plus one.
  const slots = new Int32Array(2 * mutations.count + 1);
  return pacer.inSlices(mutations.count, (from, to) => {
    for (let first = from; first < to; first++) {
      if (mutations.has(first, CONTINUES)) continue;
      let slot =
        (hashRegion(mutations.bytes, mutations.start(first, ROW), mutations.end(first, ROW)) >>> 0) % slots.length;
      for (; slots[slot] !== 0; slot = (slot + 1) % slots.length) {
        if (compareThrough(ROW, mutations, slots[slot] - 1, mutations, first) === 0)
          throw invalid('A write with conditions can have only one mutation of each row');
      }
      slots[slot] = first + 1;
    }
  });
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
  { groups, authorizations, context }: Conditions,
  { pacer: { party, deadline }, claim }: ReadShare,
): Promise<Breach[]> {
  tablet.rowLocks.check(hold);
  const pacer = new Pacer(deps.yields, party, deadline, 'The conditions could not be tested');
  const unmet = { ...UNMET, mutations: new Set<number>() };
  const breaches: Breach[] = [unmet];
  const view = tablet.view();
  try {
    for (const { cells, iterators } of groups) {
      const owners = ownersOf(cells, mutations);
      let cell = 0;
      try {
        // A condition takes the first value, whatever its key.
        const request = { ...stackRequest(tablet.table, { authorizations, iterators, context }), isLenient: true };
        await readThroughStack(deps, view, { pacer, claim }, request, async (stack) => {
          for (; cell < cells.count; cell++) if (!(await holds(stack, cells, cell))) unmet.mutations.add(owners[cell]);
        });
      } catch (error) {
        if (!hasCode(error, 'ITERATOR_FAILED', 'INVALID_ARGUMENT')) throw error;
        // As an outcome of these mutations, because other tablets may have applied theirs.
        const description = error.message.slice(0, 1000);
        breaches.push({ constraint: 'a condition', code: -2, description, mutations: new Set(owners.subarray(cell)) });
      }
    }
  } finally {
    view.release();
  }
  return breaches.filter((breach) => breach.mutations.size > 0);
}

async function holds(stack: EntryIterator, cells: EntryBatch, cell: number): Promise<boolean> {
  const [row, family, qualifier, visibility] = ([ROW, FAMILY, QUALIFIER, VISIBILITY] as const).map((field) =>
    cells.field(cell, field),
  );
  const timestamp = cells.has(cell, UNSTAMPED) ? undefined : cells.timestamp(cell);
  stack.seek(Range.exact(row, family, qualifier, visibility, timestamp), { families: [family], inclusive: true });
  for (;;) {
    const found = await stack.next();
    if (found === undefined) return cells.has(cell, DELETED);
    if (found.count > 0)
      return !cells.has(cell, DELETED) && found.compareField(0, VALUE, cells.field(cell, VALUE)) === 0;
  }
}
