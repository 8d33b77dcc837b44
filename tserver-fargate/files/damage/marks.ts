// Turns the marks of damaged files into problems, and removes a mark when its damage has ended.
import { collect } from '../../../lib/base/collections.ts';
import { ALL_ROWS, intersectSpans, type RowSpan, sameSpan } from '../../../lib/data/row-span.ts';
import type { CatalogCache } from '../../../lib/metadata/catalog/cache.ts';
import type { Catalog } from '../../../lib/metadata/catalog/catalog.ts';
import { DAMAGE_MARKS, type DamageMark } from '../../../lib/metadata/damage-marks.ts';
import type { FileLists } from '../../../lib/metadata/file-lists.ts';
import type { MetadataStore, Versioned } from '../../../lib/metadata/store.ts';
import { tabletsIn } from '../../../lib/metadata/tablets.ts';
import { type SurveyDeps, surveyFile, type UnreadableRows } from './survey.ts';

/** How every such problem starts. */
export const READING_FILE = 'Reading the file ';
const CURE = 'Put the file back from a backup, or give up what is lost with cumulo check --repair --accept-loss';

export interface MarkDeps extends SurveyDeps {
  readonly store: MetadataStore;
  readonly lists: FileLists;
  readonly catalogCache: CatalogCache;
}

export function problemOf(catalog: Catalog, { tableId, file, cause }: DamageMark): { what: string; cause: string } {
  return { what: `${READING_FILE}${file} of ${catalog.describeTable(tableId)}`, cause: `${cause}. ${CURE}` };
}

export function readMarks(store: MetadataStore, limit?: number): Promise<Versioned<DamageMark>[]> {
  return collect(store.scan(DAMAGE_MARKS, undefined, limit));
}

/**
 * Returns whether the table still refers to rows of the file that cannot be read, and otherwise removes the mark. A mark
 * is narrowed to the first such rows, so that while the damage lasts a review reads little.
 */
export async function reviewMark(deps: MarkDeps, found: Versioned<DamageMark>): Promise<boolean> {
  const { value: mark, ref } = found;
  const isKept = (await deps.catalogCache.refreshWith([mark.tableId])).hasAnyTable(mark.tableId);
  const damage = isKept
    ? ((await firstUnreadable(deps, mark, mark.rows)) ?? (await firstUnreadable(deps, mark, ALL_ROWS)))
    : undefined;
  if (damage?.cause === mark.cause && sameSpan(damage.rows, mark.rows)) return true;
  await deps.store.transact(async (tx) => {
    if (!(await tx.stillHolds(found))) return;
    if (damage === undefined) tx.delete(ref);
    else tx.put(ref, { ...mark, ...damage });
  });
  return damage !== undefined;
}

async function firstUnreadable(
  deps: MarkDeps,
  { tableId, file }: DamageMark,
  within: RowSpan,
): Promise<UnreadableRows | undefined> {
  for await (const tablet of tabletsIn(deps.store, tableId, within)) {
    for (const reference of (await deps.lists.open(tablet)).files) {
      const rows = reference.name === file && intersectSpans(reference.rows, within);
      const [first] = rows ? await surveyFile(deps, reference, rows) : [];
      if (first !== undefined) return first;
    }
  }
  return undefined;
}
