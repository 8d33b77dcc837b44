import { groupBy } from '../../lib/base/collections.ts';
import { invalid } from '../../lib/base/errors.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import { ALL_ROWS, compareSpanStarts, intersectSpans } from '../../lib/data/row-span.ts';
import type { FileReference } from '../../lib/metadata/references.ts';
import type { Params } from '../../lib/rpc/methods.ts';
import type { StagingArea } from './staging.ts';

/** The references that an import adds, in the order of their rows. Each tablet measures its own part when it takes it. */
export async function referencesTo(
  staging: StagingArea,
  listed: Params<'bulk.import'>['files'],
  takesWallTime: boolean,
): Promise<FileReference[]> {
  const references = await mapLimited([...groupBy(listed, ({ file }) => file)], 64, async ([name, uses]) => {
    const { size, checked, stamped } = await staging.find(name);
    if (checked === undefined) throw invalid(`${name} is only a part. Assemble it first`);
    // A logical clock never reaches the wall clock's time, so such entries would hide every later write.
    if (stamped && !takesWallTime)
      throw invalid('The table has logical time: give every update a timestamp, or have the import set the time');
    const spans = uses.map(({ rows = ALL_ROWS }) => rows).sort(compareSpanStarts);
    if (spans.some((span, i) => i > 0 && intersectSpans(spans[i - 1], span)))
      throw invalid(`${name} is listed twice for the same rows`);
    const share = (amount: number): number => Math.ceil(amount / uses.length);
    return uses.flatMap(({ rows: wanted = ALL_ROWS, timestamp }) => {
      const rows = checked.entries === 0 ? undefined : intersectSpans(checked.rows, wanted);
      return rows
        ? [
            {
              name,
              size,
              rows,
              bytes: share(size),
              entries: share(checked.entries),
              timestamp,
              quartiles: checked.quartiles,
            },
          ]
        : [];
    });
  });
  return references.flat().sort((a, b) => compareSpanStarts(a.rows, b.rows));
}
