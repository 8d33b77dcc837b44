// Takes ranges of rows out of a tablet's files, by writing those files again.
//
// Each file is replaced by one of its own, in the same place and with no iterator, so nothing else about the tablet changes.
// Most of the writing is done beside the tablet's other work, and not committed. Then the rows are given a moment between two
// writes. What was written before that moment is flushed and rewritten too, and one commit swaps in all the new files and
// tells the change feed. So the rows go at once, and a write that follows that moment stays.

import { ignore } from '../../../lib/base/runtime/waiting.ts';
import { OWN_WORK, type YieldQueue } from '../../../lib/base/runtime/yield-queue.ts';
import { intersectRows, type RowRange, rowRangeOfSpan, rowsOutside } from '../../../lib/data/row-range.ts';
import { type RowSpan, tabletName } from '../../../lib/data/row-span.ts';
import { whileRunning } from '../../../lib/metadata/operations.ts';
import type { FileReference } from '../../../lib/metadata/references.ts';
import { replaceFiles } from '../../../lib/metadata/reshaping.ts';
import type { TabletRecord } from '../../../lib/metadata/tablets.ts';
import type { FileCache } from '../../files/file-cache.ts';
import { holdsRows } from '../../files/holds-rows.ts';
import { AS_IT_IS } from '../../files/running-rewrites.ts';
import type { Uploads } from '../../files/uploader.ts';
import type { FlushDeps } from '../compaction/flush.ts';
import type { CompactionHold, Tablet } from '../tablet.ts';
import { betweenWrites } from './events.ts';

/** Each changes two counts in a commit. */
const FILES_PER_COMMIT = 40;

export interface EraseDeps extends FlushDeps {
  readonly files: FileCache;
  readonly yields: YieldQueue;
}

export interface Erasure {
  /** Sorted, and they neither overlap nor touch. */
  readonly ranges: readonly RowRange[];
  /** Whether to let go of a file that has the rows only outside what the tablet refers to, as one shared by a split can. */
  readonly physically: boolean;
}

/** A reference, and the file that takes its place, if anything is left of it. */
type Swap = readonly [before: FileReference, after: FileReference[]];

export class TabletErasure {
  /** The references that have been looked at. */
  private readonly seen = new Set<string>();

  constructor(
    private readonly deps: EraseDeps,
    private readonly tablet: Tablet,
    private readonly operation: string,
    private readonly erasure: Erasure,
  ) {}

  async run(hold: CompactionHold): Promise<void> {
    const { deps, tablet, operation } = this;
    await deps.store.transact((tx) => whileRunning(tx, operation));
    const affected = within(this.erasure.ranges, tablet);
    if (affected.length === 0 && !this.erasure.physically) return;
    // Keeps flushes from taking in what is being rewritten. No compaction can run meanwhile.
    const { files, release } = await tablet.layoutLock.run(async (layout) => {
      tablet.checkOpen();
      return { files: tablet.record.files, release: tablet.reserve(hold, layout, tablet.record.files) };
    });
    const erasing = deps.uploader.during(tablet, async (uploads) => {
      const early = await this.rewrite(hold, uploads, files, []);
      if (affected.length === 0) return this.commit(hold, early);
      await tablet.layoutLock.run((layout) =>
        betweenWrites(deps, tablet, layout, { kind: 'deleteRows', affected }, ignore, async (_, noteEvent) =>
          this.commit(hold, await this.rewrite(hold, uploads, tablet.record.files, early), noteEvent),
        ),
      );
    });
    await erasing.finally(release);
  }

  /** Adds to the swaps that are pending. Where they get too many, the oldest files go ahead, which can revive nothing. */
  private async rewrite(
    hold: CompactionHold,
    uploads: Uploads,
    files: readonly FileReference[],
    pending: Swap[],
  ): Promise<Swap[]> {
    const { deps, tablet, erasure, seen } = this;
    const pause = (): Promise<void> => deps.yields.wait(OWN_WORK);
    for (const file of files.toReversed()) {
      if (seen.has(nameOf(file))) continue;
      seen.add(nameOf(file));
      const wanted = erasure.physically ? erasure.ranges : within(erasure.ranges, file);
      if (!(await holdsRows(deps.files, tablet.table.settings, file, wanted, pause))) continue;
      if (pending.length === FILES_PER_COMMIT) await this.commit(hold, pending.splice(0));
      const written = await uploads.rewrite({
        ...AS_IT_IS,
        memory: [],
        files: [file],
        ranges: within(rowsOutside(erasure.ranges), file),
      });
      for (const each of written) seen.add(nameOf(each));
      pending.push([file, written.map((each) => ({ ...each, filtered: file.filtered }))]);
    }
    return pending;
  }

  private async commit(
    hold: CompactionHold,
    swaps: readonly Swap[],
    noteEvent?: (record: TabletRecord) => TabletRecord,
  ): Promise<void> {
    if (swaps.length === 0 && noteEvent === undefined) return;
    const swapped = (record: TabletRecord): TabletRecord => ({
      ...(noteEvent?.(record) ?? record),
      files: swaps.reduce((files, [before, after]) => replaceFiles(files, [before], after), record.files),
    });
    await this.tablet.update(hold, swapped, { operation: this.operation });
  }
}

function within(ranges: readonly RowRange[], { rows }: { readonly rows: RowSpan }): RowRange[] {
  const bounds = rowRangeOfSpan(rows);
  return ranges.flatMap((range) => intersectRows(range, bounds) ?? []);
}

/** A tablet can refer to several stretches of one file. */
function nameOf({ name, rows }: FileReference): string {
  return tabletName(name, rows);
}
