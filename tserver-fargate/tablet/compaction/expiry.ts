// Finds what a tablet stores for nothing: entries that its age-off filters would drop, and rows that it no longer owns.

import { groupBy, sumOf } from '../../../lib/base/collections.ts';
import type { Table } from '../../../lib/metadata/catalog/table.ts';
import type { FileReference } from '../../../lib/metadata/references.ts';
import type { IteratorSetting } from '../../../lib/settings/iterator-setting.ts';

const isA = (className: string, { type }: IteratorSetting): boolean =>
  type === className || (type.startsWith('org.apache.accumulo.') && type.endsWith(`.${className}`));

/** The times to live by which the iterator drops old entries as the clock moves on. */
function timesToLiveOf(iterator: IteratorSetting): number[] {
  const { negate = 'false', ...options } = iterator.options ?? {};
  if (negate.toLowerCase() === 'true') return [];
  const ofAll = isA('AgeOffFilter', iterator) && options.currentTime === undefined ? [options.ttl] : [];
  const texts = isA('ColumnAgeOffFilter', iterator) ? Object.values(options) : ofAll;
  return texts.filter((text) => /^\+?\d+$/.test(text)).map(Number);
}

export function timesToLive(table: Table): number[] {
  return [...new Set(table.iterators('majc').flatMap(timesToLiveOf))];
}

/**
 * The files that can be dropped unread, because that changes no scan: scans and compactions both age off all that they
 * hold before anything else can look at it, and so also all that their delete markers hide.
 */
export function expiredFiles(table: Table, files: readonly FileReference[], nowMs: number): FileReference[] {
  const ttls = (['scan', 'majc'] as const).map((scope) => {
    const first = table.iterators(scope).find((iterator) => !isA('VersioningIterator', iterator));
    return (first && isA('AgeOffFilter', first) ? timesToLiveOf(first)[0] : undefined) ?? Number.POSITIVE_INFINITY;
  });
  const oldestMs = Math.floor(nowMs) - Math.max(...ttls);
  return Number.isFinite(oldestMs) ? files.filter((file) => quartilesOf(file)[3] < oldestMs) : [];
}

/** About what share of the tablet's files a compaction would free. */
export function wastedShare(table: Table, files: readonly FileReference[], nowMs: number): number {
  const ttls = timesToLive(table);
  const stored = sumOf([...groupBy(files, ({ name }) => name).values()], ([{ size }]) => size);
  const live = sumOf(
    files,
    (file) => file.bytes * (1 - Math.max(0, ...ttls.map((ttl) => expiredShare(file, ttl, nowMs)))),
  );
  return stored === 0 ? 0 : 1 - live / stored;
}

/**
 * The share of the file that is older than the time to live. Entries that were that old when a compaction wrote the file
 * do not count: the filter saw them and kept them, so they are in columns that it spares, and another would keep them too.
 */
function expiredShare(file: FileReference, ttlMs: number, nowMs: number): number {
  const sparedMs = file.filtered?.ttls.includes(ttlMs) ? file.filtered.atMs - ttlMs : Number.NEGATIVE_INFINITY;
  return quartilesOf(file).filter((timeMs) => timeMs >= sparedMs && timeMs < Math.floor(nowMs) - ttlMs).length / 4;
}

function quartilesOf({ timestamp, quartiles }: FileReference): readonly number[] {
  return timestamp === undefined && quartiles
    ? quartiles
    : Array(4).fill(Number(timestamp ?? Number.POSITIVE_INFINITY));
}
