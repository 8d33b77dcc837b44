import { compareBytes } from '../../../lib/base/bytes.ts';
import type { Runtime } from '../../../lib/base/runtime/runtime.ts';
import { checkAborted } from '../../../lib/base/runtime/waiting.ts';
import {
  compareSpanStarts,
  intersectSpans,
  type RowSpan,
  rangeOfSpan,
  spanAround,
  subtractSpans,
} from '../../../lib/data/row-span.ts';
import { ALL_FAMILIES } from '../../../lib/iterators/contract.ts';
import { isDamage } from '../../../lib/metadata/damage-marks.ts';
import { LISTED_FILES } from '../../../lib/metadata/file-lists.ts';
import { shortRowBefore, shortRowFrom } from '../../../lib/metadata/short-rows.ts';
import type { Portion } from '../../../lib/rfile/measure.ts';
import { RFileReader } from '../../../lib/rfile/reader.ts';
import type { ObjectInfo, ObjectStore } from '../../../lib/storage/ports.ts';

export interface SurveyDeps {
  /** The store itself. A copy on this server's disk could hide damage, or show some that has been put right. */
  readonly uncachedObjects: ObjectStore;
  readonly runtime: Runtime;
  readonly signal: AbortSignal;
}

export interface UnreadableRows {
  readonly rows: RowSpan;
  readonly cause: string;
}

/**
 * Reads some rows of a file, and returns those that fail for damage, in order. All the others have been read. Any other
 * failure is thrown, so that it is never taken for a loss.
 */
export async function surveyFile(deps: SurveyDeps, file: ObjectInfo, rows: RowSpan): Promise<UnreadableRows[]> {
  try {
    const reader = await openUncached(deps, file);
    const unreadable = (await reader.damagedBlocks(rows, () => pause(deps))).flatMap(({ firstRow, lastRow, cause }) => {
      const around = intersectSpans(rows, { after: shortRowBefore(firstRow), through: shortRowFrom(lastRow) });
      return around ? [{ rows: around, cause }] : [];
    });
    if (unreadable.length === 0) return [];
    // The bounds come from a damaged file's index, so the rest is read as a scan would read it.
    const source = reader.source();
    for (const rest of subtractSpans(
      [rows],
      unreadable.map((each) => each.rows),
    )) {
      source.seek(rangeOfSpan(rest), ALL_FAMILIES);
      while ((await source.next()) !== undefined) await pause(deps);
    }
    return joinTouching(unreadable, (first) => first);
  } catch (error) {
    if (!isDamage(error)) throw error;
    return [{ rows, cause: error.message }];
  }
}

/** Why a tablet's list of files is damaged, if it is. */
export async function surveyList(
  { uncachedObjects }: SurveyDeps,
  { name, size }: ObjectInfo,
): Promise<string | undefined> {
  try {
    LISTED_FILES.decode(await uncachedObjects.get(name, 0, size), name);
    return undefined;
  } catch (error) {
    if (!isDamage(error)) throw error;
    return error.message;
  }
}

/** What each of the spans holds, unless the file is too damaged to tell. */
export async function measureDamaged(
  deps: SurveyDeps,
  file: ObjectInfo,
  spans: readonly RowSpan[],
): Promise<Portion[] | undefined> {
  try {
    return await (await openUncached(deps, file)).measure(spans);
  } catch (error) {
    if (!isDamage(error)) throw error;
    return undefined;
  }
}

/** Sorts the items, and makes one of any whose rows overlap or follow on each other. */
export function joinTouching<T extends { readonly rows: RowSpan }>(
  items: readonly T[],
  join: (first: T, second: T) => T,
): T[] {
  const joined: T[] = [];
  for (const item of items.toSorted((a, b) => compareSpanStarts(a.rows, b.rows))) {
    const last = joined.at(-1);
    const [end, start] = [last?.rows.through, item.rows.after];
    if (last === undefined || (end && start && compareBytes(end, start) < 0)) joined.push(item);
    else joined[joined.length - 1] = { ...join(last, item), rows: spanAround([last.rows, item.rows]) };
  }
  return joined;
}

export async function pause({ runtime, signal }: SurveyDeps): Promise<void> {
  await runtime.clock.yield();
  checkAborted(signal);
}

export function openUncached({ uncachedObjects }: SurveyDeps, { name, size }: ObjectInfo): Promise<RFileReader> {
  return RFileReader.open({ name, size, read: (offset, length) => uncachedObjects.get(name, offset, length) });
}
