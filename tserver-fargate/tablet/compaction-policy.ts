// A compaction takes only neighbours in age. Otherwise, of two identical keys, the overwritten one could win again.
import { sumOf } from '../../lib/data/collections.ts';
import { invariant } from '../../lib/data/errors.ts';
import type { Settings } from '../../lib/data/settings/settings.ts';
import type { FileReference } from '../../lib/metadata/tablets.ts';

/** Keeps every change to a tablet, with the counts of its files, within one commit. */
const MOST_FILES = 64;

export function maxFiles(table: Settings): number {
  return Math.min(table.get('table.file.max') || MOST_FILES, MOST_FILES);
}

type Sized = { readonly bytes: number };

export interface CompactionLimits {
  readonly ratio: number;
  readonly maxFiles: number;
  readonly maxInputs: number;
}

/** The files that should be compacted now, if any. */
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
  const runs = Array.from({ length: files.length - count + 1 }, (_, first) => files.slice(first, first + count));
  const sizes = runs.map((run) => sumOf(run, ({ bytes }) => bytes));
  return runs[sizes.indexOf(Math.min(...sizes))];
}

/** Puts `outputs` where the run of `inputs` was; with no inputs, first. */
export function replaceFiles(
  files: readonly FileReference[],
  inputs: readonly FileReference[],
  outputs: readonly FileReference[],
): FileReference[] {
  const at = inputs.length === 0 ? 0 : files.findIndex(({ name }) => name === inputs[0].name);
  invariant(
    inputs.every(({ name }, i) => files[at + i]?.name === name),
    'the inputs are still neighbours in their tablet',
  );
  return files.toSpliced(at, inputs.length, ...outputs);
}
