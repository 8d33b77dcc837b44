import { groupBy } from '../../lib/data/collections.ts';
import { CumuloError } from '../../lib/data/errors.ts';
import { intersectSpans, type RowSpan, sameSpan } from '../../lib/data/row-span.ts';
import { mapLimited } from '../../lib/data/runtime/concurrency.ts';
import type { Settings } from '../../lib/data/settings/settings.ts';
import type { FileReference } from '../../lib/metadata/references.ts';
import type { Portion } from '../../lib/rfile/measure.ts';
import type { FileCache } from './file-cache.ts';

/** What some of a reference's rows hold. There is no share only if they are certain to hold no entry. */
export type Shares = (file: FileReference, rows: RowSpan) => Portion | undefined;

/** For planning: every reference that is cut stays, on each side of the cut. */
export const KEPT: Shares = ({ bytes, entries }) => ({ bytes, entries });
/** For planning: every reference that is cut turns out to hold nothing. */
export const EMPTIED: Shares = () => undefined;

/** What the references hold of some rows. */
export function referencesIn(files: readonly FileReference[], span: RowSpan, shares: Shares): FileReference[] {
  return files.flatMap((file) => {
    const rows = intersectSpans(file.rows, span);
    if (rows === undefined) return [];
    if (sameSpan(rows, file.rows)) return [file];
    const share = shares(file, rows);
    return share ? [{ ...file, rows, ...share }] : [];
  });
}

/** Measures the parts that the spans cut from the references. */
export async function weigh(
  cache: FileCache,
  table: Settings,
  files: readonly FileReference[],
  spans: readonly RowSpan[],
): Promise<Shares> {
  const weighed = await mapLimited(files, 16, async (file) => {
    const parts = spans.flatMap((span) => intersectSpans(file.rows, span) ?? []);
    const cut = parts.filter((part) => !sameSpan(part, file.rows));
    return cut.length === 0 ? [] : [{ name: file.name, cut, shares: await sharesOf(cache, table, file, cut) }];
  });
  const byName = groupBy(weighed.flat(), ({ name }) => name);
  return (file, rows) => {
    for (const { cut, shares } of byName.get(file.name) ?? []) {
      const position = cut.findIndex((part) => sameSpan(part, rows));
      if (position >= 0) return shares[position];
    }
    // A compaction has ended since the weighing. The step is tried again.
    throw new CumuloError('BUSY', `The file ${file.name} has not been weighed`);
  };
}

export async function sharesOf(
  cache: FileCache,
  table: Settings,
  file: FileReference,
  spans: readonly RowSpan[],
): Promise<(Portion | undefined)[]> {
  const portions = await (await cache.open(file, table)).measure(spans);
  return portions.map((portion) => (portion.entries === 0 ? undefined : portion));
}
