import { CumuloError } from '../../../lib/base/errors.ts';
import type { Runtime } from '../../../lib/base/runtime/runtime.ts';
import { Ticker } from '../../../lib/base/runtime/ticker.ts';
import { combineIterators } from '../../../lib/iterators/stack.ts';
import type { CatalogCache } from '../../../lib/metadata/catalog/cache.ts';
import { operationRef, whileRunning } from '../../../lib/metadata/operations.ts';
import { type FileReference, sameReference } from '../../../lib/metadata/references.ts';
import { MOST_FILES, replaceFiles } from '../../../lib/metadata/reshaping.ts';
import type { MetadataStore } from '../../../lib/metadata/store.ts';
import type { IteratorSetting } from '../../../lib/settings/iterator-setting.ts';
import type { RewriteRequest } from '../../files/running-rewrites.ts';
import type { Uploader } from '../../files/uploader.ts';
import type { CompactionHold, LayoutHold, Tablet } from '../tablet.ts';
import { expiredFiles, timesToLive, wastedShare } from './expiry.ts';
import { filesToCompact, maxLayers, withinOneCommit } from './policy.ts';

/** A compaction of all files that a user asked for. */
export interface CompactionRequest {
  readonly id: string;
  readonly iterators: readonly IteratorSetting[];
}

export interface CompactionDeps {
  readonly runtime: Runtime;
  readonly store: MetadataStore;
  readonly catalogCache: CatalogCache;
  readonly uploader: Uploader;
  readonly pollMs: number;
}

const REMEMBERED_REQUESTS = 16;

/** Those that the ratio or the limit picks; or all, once the tablet is idle and enough of them is waste. */
export function filesDueForCompaction(
  { runtime: { clock }, catalogCache }: CompactionDeps,
  { record, table, lastWriteMs }: Tablet,
): readonly FileReference[] {
  const { settings } = table;
  const isIdle = clock.monotonicMs() - lastWriteMs >= settings.get('table.compaction.major.everything.idle');
  if (isIdle && wastedShare(table, record.files, clock.wallMs()) >= settings.get('table.compaction.major.waste'))
    return withinOneCommit(record.files);
  return filesToCompact(record.files, {
    ratio: table.settings.get('table.compaction.major.ratio'),
    maxFiles: maxLayers(table.settings),
    maxInputs: catalogCache.current.settings.get('tserver.compaction.major.thread.files.open.max'),
  });
}

export function filesDueForDropping({ runtime }: CompactionDeps, { record, table }: Tablet): readonly FileReference[] {
  return expiredFiles(table, record.files, runtime.clock.wallMs()).slice(0, MOST_FILES);
}

/** Lets go of files that have wholly expired. It takes both locks, since a compaction or a flush may be reading one. */
export function dropExpired(deps: CompactionDeps, tablet: Tablet): Promise<void> {
  const drop = async (hold: LayoutHold): Promise<void> => {
    const expired = filesDueForDropping(deps, tablet);
    if (expired.length === 0) return;
    const isKept = (file: FileReference): boolean => !expired.some((each) => sameReference(each, file));
    await tablet.update(hold, (record) => ({ ...record, files: record.files.filter(isKept) }));
  };
  return tablet.compactionLock.run(() => tablet.layoutLock.run(drop));
}

export interface Compaction {
  readonly reason: RewriteRequest['reason'];
  /** With one, all files are compacted, and otherwise those that are due. */
  readonly request?: CompactionRequest;
}

/** Rewrites some files as one. */
export async function compact(
  deps: CompactionDeps,
  tablet: Tablet,
  hold: CompactionHold,
  { reason, request }: Compaction,
): Promise<void> {
  if (request !== undefined && tablet.record.compactions?.includes(request.id)) return;
  for (let isFull = false; !isFull; ) {
    if (request !== undefined) await deps.store.transact((tx) => whileRunning(tx, request.id));
    // Chosen between flushes, since a flush may take in a file.
    const { files, release } = await tablet.layoutLock.run(async (layout) => {
      tablet.checkOpen();
      const chosen = request === undefined ? filesDueForCompaction(deps, tablet) : withinOneCommit(tablet.record.files);
      isFull = chosen.length === tablet.record.files.length;
      return { files: chosen, release: tablet.reserve(hold, layout, chosen) };
    });
    const wanted = new AbortController();
    if (request !== undefined) abortAtEnd(deps, request.id, wanted);
    try {
      // Only the last pass takes the request's iterators, so that they meet each entry once.
      const pass = {
        reason,
        request: isFull ? request : undefined,
        files,
        fullCompaction: isFull,
        signal: wanted.signal,
      };
      if (files.length > 0) await replaceWithOne(deps, tablet, hold, pass);
    } finally {
      wanted.abort();
      release();
    }
    if (request === undefined) return;
  }
}

/** Nobody tells a tablet that an operation was cancelled, so it looks, for as long as the controller has not aborted. */
function abortAtEnd({ runtime, store, pollMs }: CompactionDeps, operation: string, controller: AbortController): void {
  const look = async (): Promise<void> => {
    if ((await store.get(operationRef(operation))) === undefined)
      controller.abort(new CumuloError('CANCELLED', 'The operation has ended'));
  };
  new Ticker(runtime, controller.signal, 'Following a compaction', pollMs, look).start();
}

async function replaceWithOne(
  deps: CompactionDeps,
  tablet: Tablet,
  hold: CompactionHold,
  { request, ...pass }: Compaction & Pick<RewriteRequest, 'files' | 'fullCompaction' | 'signal'>,
): Promise<void> {
  const { runtime, uploader } = deps;
  const iterators = combineIterators(tablet.table.iterators('majc'), request?.iterators ?? []);
  const filtered = { atMs: Math.floor(runtime.clock.wallMs()), ttls: timesToLive(tablet.table) };
  await uploader.during(tablet, async (uploads) => {
    const outputs = await uploads.rewrite({ ...pass, memory: [], scope: 'majc', iterators });
    const written = outputs.map((file) => (filtered.ttls.length > 0 ? { ...file, filtered } : file));
    await tablet.update(
      hold,
      (record) => ({
        ...record,
        files: replaceFiles(record.files, pass.files, written),
        compactions: request
          ? [...(record.compactions ?? []), request.id].slice(-REMEMBERED_REQUESTS)
          : record.compactions,
      }),
      { operation: request?.id },
    );
  });
}
