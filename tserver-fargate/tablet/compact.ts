import type { IteratorSetting } from '../../lib/data/settings/iterator-setting.ts';
import { combineIterators } from '../../lib/iterators/stack.ts';
import { whileRunning } from '../../lib/metadata/operations.ts';
import { type FileReference, sameReference } from '../../lib/metadata/references.ts';
import { filesToCompact, MOST_FILES, maxLayers, replaceFiles, withinOneCommit } from './compaction-policy.ts';
import { expiredFiles, timesToLive, wastedShare } from './expiry.ts';
import type { Tablet } from './tablet.ts';
import { Uploads } from './uploads.ts';

/** A compaction of all files that a user asked for. */
export interface CompactionRequest {
  readonly id: string;
  readonly iterators: readonly IteratorSetting[];
}

const REMEMBERED_REQUESTS = 16;

/** Those that the ratio or the limit picks; or all, once the tablet is idle and enough of them is waste. */
export function filesDueForCompaction({ record, table, context, lastWriteMs }: Tablet): readonly FileReference[] {
  const { clock } = context.runtime;
  const { settings } = table;
  const isIdle = clock.monotonicMs() - lastWriteMs >= settings.get('table.compaction.major.everything.idle');
  if (isIdle && wastedShare(table, record.files, clock.wallMs()) >= settings.get('table.compaction.major.waste'))
    return withinOneCommit(record.files);
  return filesToCompact(record.files, {
    ratio: table.settings.get('table.compaction.major.ratio'),
    maxFiles: maxLayers(table.settings),
    maxInputs: context.catalog.current.settings.get('tserver.compaction.major.thread.files.open.max'),
  });
}

export function filesDueForDropping({ record, table, context }: Tablet): readonly FileReference[] {
  return expiredFiles(table, record.files, context.runtime.clock.wallMs()).slice(0, MOST_FILES);
}

/** Lets go of files that have wholly expired. Requires: the compaction lock. */
export function dropExpired(tablet: Tablet): Promise<void> {
  // Between flushes, since a flush may take in a file.
  return tablet.memoryLock.run(async () => {
    const expired = filesDueForDropping(tablet);
    if (expired.length === 0) return;
    const isKept = (file: FileReference): boolean => !expired.some((each) => sameReference(each, file));
    await tablet.update((record) => ({ ...record, files: record.files.filter(isKept) }));
  });
}

/** Rewrites some files as one: all of them for a request, else those that are due. Requires: the compaction lock. */
export async function compact(tablet: Tablet, request?: CompactionRequest): Promise<void> {
  if (request !== undefined && tablet.record.compactions?.includes(request.id)) return;
  for (let isFull = false; !isFull; ) {
    if (request !== undefined) await tablet.context.store.transact((tx) => whileRunning(tx, request.id));
    // Chosen between flushes, since a flush may take in a file.
    const files = await tablet.memoryLock.run(async () => {
      tablet.checkOpen();
      const chosen = request === undefined ? filesDueForCompaction(tablet) : withinOneCommit(tablet.record.files);
      tablet.compacting = new Set(chosen.map(({ name }) => name));
      isFull = chosen.length === tablet.record.files.length;
      return chosen;
    });
    try {
      // Only the last pass takes the request's iterators, so that they meet each entry once.
      if (files.length > 0) await replaceWithOne(tablet, files, isFull, isFull ? request : undefined);
    } finally {
      tablet.compacting = new Set();
    }
    if (request === undefined) return;
  }
}

async function replaceWithOne(
  tablet: Tablet,
  files: readonly FileReference[],
  fullCompaction: boolean,
  request: CompactionRequest | undefined,
): Promise<void> {
  const iterators = combineIterators(tablet.table.iterators('majc'), request?.iterators ?? []);
  const filtered = { atMs: Math.floor(tablet.context.runtime.clock.wallMs()), ttls: timesToLive(tablet.table) };
  await Uploads.during(tablet, async (uploads) => {
    const outputs = await uploads.rewrite({ memory: [], files, scope: 'majc', fullCompaction, iterators });
    const written = outputs.map((file) => (filtered.ttls.length > 0 ? { ...file, filtered } : file));
    await tablet.update(
      (record) => ({
        ...record,
        files: replaceFiles(record.files, files, written),
        compactions: request
          ? [...(record.compactions ?? []), request.id].slice(-REMEMBERED_REQUESTS)
          : record.compactions,
      }),
      { operation: request?.id },
    );
  });
}
