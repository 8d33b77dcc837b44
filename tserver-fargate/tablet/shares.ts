import { compareBytes } from '../../lib/data/bytes.ts';
import { sumOf } from '../../lib/data/collections.ts';
import { intersectSpans, type RowSpan, sameSpan, spanHolds } from '../../lib/data/row-span.ts';
import { mapLimited } from '../../lib/data/runtime/concurrency.ts';
import type { Settings } from '../../lib/data/settings/settings.ts';
import { type FileReference, narrowed, sameReference } from '../../lib/metadata/references.ts';
import type { FileCache } from './file-cache.ts';

/** The share of a reference that some of its rows hold: zero only if they are certain to hold no entry. */
export type Shares = (file: FileReference, rows: RowSpan) => number;

/** For planning, and for a file that appears after the weighing. */
export const GUESSED: Shares = () => 0.5;

/** What the references hold of some rows. */
export function referencesIn(files: readonly FileReference[], span: RowSpan, shares: Shares): FileReference[] {
  return files.flatMap((file) => {
    const rows = intersectSpans(file.rows, span);
    if (rows === undefined) return [];
    return sameSpan(rows, file.rows) ? [file] : narrowed(file, rows, shares(file, rows));
  });
}

/** Reads the indexes of those files that the spans cut through. */
export async function weigh(
  cache: FileCache,
  table: Settings,
  files: readonly FileReference[],
  spans: readonly RowSpan[],
): Promise<Shares> {
  const isCut = ({ rows }: FileReference): boolean =>
    spans.some((span) => !sameSpan(intersectSpans(rows, span) ?? rows, rows));
  const weighed = await mapLimited(files.filter(isCut), 16, async (file) => {
    const reader = await cache.open(file, table);
    return { file, reader, blocks: await reader.sampleIndex(file.rows) };
  });
  return (file, rows) => {
    const found = weighed.find((each) => sameReference(each.file, file));
    if (found === undefined) return GUESSED(file, rows);
    const { firstKey, lastKey } = found.reader;
    if (firstKey && rows.through && compareBytes(rows.through, firstKey.row) < 0) return 0;
    if (lastKey && rows.after && compareBytes(lastKey.row, rows.after) <= 0) return 0;
    const total = sumOf(found.blocks, ({ bytes }) => bytes);
    const held = sumOf(found.blocks, ({ row, bytes }) => (spanHolds(rows, row) ? bytes : 0));
    return Math.max(total === 0 ? 0.5 : held / total, Number.EPSILON);
  };
}
