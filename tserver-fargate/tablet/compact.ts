import type { IteratorSetting } from '../../lib/data/settings/iterator-setting.ts';
import { combineIterators } from '../../lib/iterators/stack.ts';
import type { FileReference } from '../../lib/metadata/references.ts';
import { filesToCompact, maxLayers, replaceFiles, withinOneCommit } from './compaction-policy.ts';
import type { Tablet } from './tablet.ts';
import { Uploads } from './uploads.ts';

/** A compaction of all files that a user asked for. */
export interface CompactionRequest {
  readonly id: string;
  readonly iterators: readonly IteratorSetting[];
}

const REMEMBERED_REQUESTS = 16;

export function filesDueForCompaction({ record, table, context }: Tablet): readonly FileReference[] {
  return filesToCompact(record.files, {
    ratio: table.settings.get('table.compaction.major.ratio'),
    maxFiles: maxLayers(table.settings),
    maxInputs: context.catalog.current.settings.get('tserver.compaction.major.thread.files.open.max'),
  });
}

/** Rewrites some files as one: all of them for a request, else those that are due. Requires: the compaction lock. */
export async function compact(tablet: Tablet, request?: CompactionRequest): Promise<void> {
  if (request !== undefined && tablet.record.compactions?.includes(request.id)) return;
  for (let isFull = false; !isFull; ) {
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
  await Uploads.during(tablet, async (uploads) => {
    const written = await uploads.rewrite({ memory: [], files, scope: 'majc', fullCompaction, iterators });
    await tablet.update((record) => ({
      ...record,
      files: replaceFiles(record.files, files, written),
      compactions: request
        ? [...(record.compactions ?? []), request.id].slice(-REMEMBERED_REQUESTS)
        : record.compactions,
    }));
  });
}
