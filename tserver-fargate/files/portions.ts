import { groupBy } from '../../lib/base/collections.ts';
import { CumuloError } from '../../lib/base/errors.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import { intersectSpans, type RowSpan, sameSpan } from '../../lib/data/row-span.ts';
import type { Table } from '../../lib/metadata/catalog/table.ts';
import type { FileReference } from '../../lib/metadata/references.ts';
import type { Portions } from '../../lib/metadata/reshaping.ts';
import type { Portion } from '../../lib/rfile/measure.ts';
import type { Settings } from '../../lib/settings/settings.ts';
import type { FileCache } from './file-cache.ts';

/** Measures the parts that the spans cut from the references. */
export async function measurePortions(
  cache: FileCache,
  table: Table,
  files: readonly FileReference[],
  spans: readonly RowSpan[],
): Promise<Portions> {
  const measured = await mapLimited(files, 16, async (file) => {
    const parts = spans.flatMap((span) => intersectSpans(file.rows, span) ?? []);
    const cut = parts.filter((part) => !sameSpan(part, file.rows));
    return cut.length === 0
      ? []
      : [{ name: file.name, cut, portions: await portionsOf(cache, table.settings, file, cut) }];
  }).catch(async (error: unknown) => {
    await cache.noteFailure(table.id, files, error);
    throw error;
  });
  const byName = groupBy(measured.flat(), ({ name }) => name);
  return (file, rows) => {
    for (const { cut, portions } of byName.get(file.name) ?? []) {
      const position = cut.findIndex((part) => sameSpan(part, rows));
      if (position >= 0) return portions[position];
    }
    // A compaction has ended since the measuring. The step is tried again.
    throw new CumuloError('BUSY', `The file ${file.name} has not been measured`);
  };
}

export async function portionsOf(
  cache: FileCache,
  table: Settings,
  file: FileReference,
  spans: readonly RowSpan[],
): Promise<(Portion | undefined)[]> {
  const portions = await (await cache.open(file, table)).measure(spans);
  return portions.map((portion) => (portion.entries === 0 ? undefined : portion));
}
