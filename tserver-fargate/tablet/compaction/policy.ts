// A compaction takes only neighbours in age. Otherwise, of two identical keys, the overwritten one could win again.

import { sumOf } from '../../../lib/base/collections.ts';
import { overflows } from '../../../lib/metadata/file-lists.ts';
import { type FileReference, layersOf } from '../../../lib/metadata/references.ts';
import { MOST_FILES } from '../../../lib/metadata/reshaping.ts';
import type { Settings } from '../../../lib/settings/settings.ts';

export function maxLayers(table: Settings): number {
  return Math.min(table.get('table.file.max') || MOST_FILES, MOST_FILES);
}

type Sized = { readonly bytes: number };

export interface CompactionLimits {
  readonly ratio: number;
  readonly maxFiles: number;
  readonly maxInputs: number;
}

/** The files that should be compacted now, if any. A layer counts as one file. */
export function filesToCompact(files: readonly FileReference[], limits: CompactionLimits): readonly FileReference[] {
  const layers = layersOf(files).map((layer) => ({ layer, bytes: sumOf(layer, ({ bytes }) => bytes) }));
  const due = chooseCompaction(layers, limits).flatMap(({ layer }) => layer);
  if (due.length > 0) return withinOneCommit(due);
  // A list that has overflowed is rewritten by every flush, so it is worth shortening.
  return files.length > MOST_FILES && overflows(files) ? withinOneCommit(files) : [];
}

/** The files; or if they are too many, a part of their longest layer, whose compaction makes them fewer. */
export function withinOneCommit(files: readonly FileReference[]): readonly FileReference[] {
  if (files.length <= MOST_FILES) return files;
  const longest = layersOf(files).reduce((a, b) => (b.length > a.length ? b : a));
  const candidates = longest.length > 1 ? longest : files;
  return smallestRun(candidates, Math.min(candidates.length, MOST_FILES));
}

export function chooseCompaction<T extends Sized>(files: readonly T[], limits: CompactionLimits): readonly T[] {
  const byRatio = runPassingRatio(files, limits.ratio);
  const forLimit = files.length > limits.maxFiles ? files.length - limits.maxFiles + 1 : 0;
  const count = Math.min(Math.max(byRatio.length, forLimit), limits.maxInputs);
  return count === 0 ? [] : smallestRun(byRatio.length >= count ? byRatio : files, count);
}

/** All the files, if their sum reaches `ratio` times the largest; else the same question on either side of the largest. */
function runPassingRatio<T extends Sized>(files: readonly T[], ratio: number): readonly T[] {
  if (files.length < 2) return [];
  const sizes = files.map(({ bytes }) => bytes);
  const largest = Math.max(...sizes);
  if (sumOf(files, ({ bytes }) => bytes) >= ratio * largest) return files;
  const newer = runPassingRatio(files.slice(0, sizes.indexOf(largest)), ratio);
  return newer.length > 0 ? newer : runPassingRatio(files.slice(sizes.indexOf(largest) + 1), ratio);
}

function smallestRun<T extends Sized>(files: readonly T[], count: number): readonly T[] {
  let best = { first: 0, bytes: Number.POSITIVE_INFINITY };
  for (let last = 0, bytes = 0; last < files.length; last++) {
    bytes += files[last].bytes - (last >= count ? files[last - count].bytes : 0);
    if (last + 1 >= count && bytes < best.bytes) best = { first: last + 1 - count, bytes };
  }
  return files.slice(best.first, best.first + count);
}
