import { successor } from '../../../lib/data/bytes.ts';
import {
  ALL_ROWS,
  compareSpanStarts,
  cutSpan,
  intersectSpans,
  type RowSpan,
  subtractSpans,
} from '../../../lib/data/row-span.ts';
import type { OperationWork } from '../../../lib/metadata/operations.ts';
import { joinReferences } from '../../../lib/metadata/references.ts';
import { replaceTablets } from '../../../lib/metadata/tablet-changes.ts';
import { type StoredTablet, splitPointNear } from '../../../lib/metadata/tablets.ts';
import { EMPTIED, referencesIn, type Shares, weigh } from '../../tablet/shares.ts';
import { piecesOf } from '../../tablet/split.ts';
import { joinStep } from './merge.ts';
import { nextTablets, partThatFits, type Replacement, restAfter, type Step, type Turn } from './step.ts';

const TABLETS_PER_STEP = 64;

/** Makes the start a split point, takes the rows out of every reference, and joins the emptied tablets to the next. */
export async function deleteRowsStep(turn: Turn, work: Extract<OperationWork, { kind: 'deleteRows' }>): Promise<Step> {
  const { context, operation, table, closer } = turn;
  const { after, through } = operation.scope;
  if (work.emptied) {
    const step = await joinStep(turn, { after, through: through && successor(through) });
    return { ...step, tablets: 0 };
  }

  const listed = await nextTablets(turn, operation.rows, TABLETS_PER_STEP);
  const splitPoint = after && splitPointNear(after);
  if (splitPoint && compareSpanStarts(listed[0].rows, { after: splitPoint }) < 0)
    return splitAt(turn, listed[0], splitPoint);
  closer.reopen({ except: operation.scope });

  const closed = await closer.close(listed);
  const without = (part: RowSpan, shares: Shares = EMPTIED): Replacement => {
    const before = closed.tablets.filter(({ rows }) => intersectSpans(rows, part));
    const emptied = before.map((tablet) => {
      const kept = subtractSpans([tablet.rows], [part]).map((rows) => referencesIn(tablet.files, rows, shares));
      return { ...tablet, files: joinReferences(kept) };
    });
    return { before, after: emptied };
  };
  const part = partThatFits(closed.tablets, operation.rows, without);
  const files = closed.tablets.flatMap((tablet) => tablet.files);
  const emptied = without(
    part,
    await weigh(context.files, table.settings, files, subtractSpans([ALL_ROWS], [part])),
  ).after;
  return {
    tablets: emptied.length,
    next: restAfter(operation.rows, part) ?? { work: { ...work, emptied: true } },
    commit: async (tx) => replaceTablets(tx, context.lists, await closed.unchanged(tx, emptied.length), emptied),
  };
}

async function splitAt({ context, table, closer }: Turn, listed: StoredTablet, row: Uint8Array): Promise<Step> {
  const closed = await closer.close([listed]);
  const [tablet] = closed.tablets;
  const extents = cutSpan(tablet.rows, [row]);
  const pieces = piecesOf(tablet, extents, await weigh(context.files, table.settings, tablet.files, extents));
  return {
    tablets: 0,
    next: {},
    commit: async (tx) => replaceTablets(tx, context.lists, await closed.unchanged(tx), pieces),
  };
}
