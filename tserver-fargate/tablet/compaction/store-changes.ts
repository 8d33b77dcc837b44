import { invariant } from '../../../lib/base/errors.ts';
import type { Runtime } from '../../../lib/base/runtime/runtime.ts';
import { keepingFor, lastSequence, withGap, withItem } from '../../../lib/metadata/change-history.ts';
import { keepForFeed } from '../../../lib/metadata/files.ts';
import type { MetadataStore } from '../../../lib/metadata/store.ts';
import type { TabletRecord } from '../../../lib/metadata/tablets.ts';
import type { SequenceMark } from '../../changes/sequencer.ts';
import type { Uploader } from '../../files/uploader.ts';
import { cellsBetween } from '../../memtable/change-cells.ts';
import type { PooledMemtable } from '../../memtable/pool.ts';
import type { LayoutHold, Tablet } from '../tablet.ts';

export interface StoreChangesDeps {
  readonly uploader: Uploader;
  readonly store: MetadataStore;
  readonly runtime: Runtime;
}

/** The cells are read only in order, and have no families. */
const CHANGE_FILE = { 'table.bloom.enabled': 'false', 'table.groups.enabled': '' };

/**
 * Writes to a file those changes up to the mark that the tablet's record lacks, if it has a feed. It gives the change to the
 * record that accounts for them, which must be committed before the log lets go of their writes.
 */
export async function writeChanges(
  { uploader, store, runtime }: StoreChangesDeps,
  tablet: Tablet,
  memtables: readonly PooledMemtable[],
  { applied, skipped }: SequenceMark,
): Promise<(record: TabletRecord) => TabletRecord> {
  const after = Math.max(skipped, lastSequence(tablet.record));
  const retentionMs = tablet.table.settings.get('table.changes.retention');
  if (after >= applied || retentionMs === 0) return (record) => withGap(record, applied);
  const memory = memtables.flatMap(({ changes }) => changes?.source() ?? []);
  return uploader.during(tablet, async (uploads) => {
    const [file] = await uploads.rewrite({
      memory,
      files: [],
      ranges: [cellsBetween(after, applied)],
      reason: 'system',
      scope: 'minc',
      fullCompaction: false,
      iterators: [],
      properties: CHANGE_FILE,
    });
    invariant(file !== undefined, 'changes that are neither stored nor skipped are in memory');
    const { name, size } = file;
    const keeping = keepingFor(retentionMs, runtime.clock.wallMs());
    await keepForFeed(store, name, tablet.tableId, keeping.untilMs);
    return (record) => withItem(withGap(record, skipped), applied, { kind: 'file', name, size, ...keeping });
  });
}

/** Stores the tablet's recorded changes, and leaves its memtables as they are. */
export async function storeChanges(deps: StoreChangesDeps, tablet: Tablet, hold: LayoutHold): Promise<void> {
  const { mark } = tablet.sequencer;
  if (Math.max(mark.skipped, lastSequence(tablet.record)) >= mark.applied) return;
  await tablet.update(hold, await writeChanges(deps, tablet, tablet.memtables, mark));
}
