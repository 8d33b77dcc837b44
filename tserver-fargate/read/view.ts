import { CumuloError, hasCode } from '../../lib/base/errors.ts';
import type { Deadline } from '../../lib/base/runtime/deadline.ts';
import type { Pacer } from '../../lib/base/runtime/pacer.ts';
import type { Runtime } from '../../lib/base/runtime/runtime.ts';
import type { YieldQueue } from '../../lib/base/runtime/yield-queue.ts';
import type { Range } from '../../lib/data/range.ts';
import type { RowSpan } from '../../lib/data/row-span.ts';
import type { Claim, EntryIterator, EntrySource, IteratorEnvironment } from '../../lib/iterators/contract.ts';
import type { Extensions } from '../../lib/iterators/extensions/extensions.ts';
import { NamedTypes } from '../../lib/iterators/extensions/named-types.ts';
import type { JavaPlace } from '../../lib/iterators/java/place.ts';
import { combineIterators, scanStack } from '../../lib/iterators/stack.ts';
import type { Gathering } from '../../lib/iterators/system/gathering.ts';
import type { Table } from '../../lib/metadata/catalog/table.ts';
import type { FileLists } from '../../lib/metadata/file-lists.ts';
import type { FileReference } from '../../lib/metadata/references.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import { objectsOf } from '../../lib/metadata/tablet-changes.ts';
import { tabletRef } from '../../lib/metadata/tablets.ts';
import type { ScanWork } from '../../lib/rpc/methods/diagnostics.ts';
import type { Params } from '../../lib/rpc/methods.ts';
import type { IteratorSetting } from '../../lib/settings/iterator-setting.ts';
import type { Workspace } from '../cluster/workspace.ts';
import type { FileCache } from '../files/file-cache.ts';
import type { Heat } from '../metering/heat.ts';
import type { Usage } from '../metering/usage.ts';
import type { CostlyMatches } from './costly-matches.ts';

/** What can be scanned: a hosted tablet, a tablet of an offline table, or `!METADATA`. */
export interface Readable {
  readonly tableId: string;
  readonly rows: RowSpan;
  readonly table: Table;
  readonly usage: Usage;
  /** Only a hosted tablet has any. */
  readonly heat?: Heat;
  /** No write can cut into its rows, so a view of it is as good as an earlier one that had the same files. */
  readonly isUnchanging?: true;
  view(): ReadView;
}

/** Data of a view that is not in files. */
export interface MemoryLayer {
  open(claim: Claim): EntrySource;
  /** As a memtable's. Without it, a reverse scan finds its way by reading. */
  stepBack?(range: Range, bytes: number): Uint8Array | undefined;
}

/** A tablet's data at one moment. */
export interface ReadView {
  readonly tablet: Readable;
  /** Newest first, and all newer than the files. */
  readonly memory: readonly MemoryLayer[];
  readonly files: readonly FileReference[];
  /** Another hold on the same data. */
  share(): ReadView;
  /** Call it once. Until then the memtables stay in memory, flushed or not. */
  release(): void;
}

export interface ReadDeps {
  readonly runtime: Runtime;
  readonly yields: YieldQueue;
  readonly store: MetadataStore;
  readonly lists: FileLists;
  readonly files: FileCache;
  readonly extensions: Extensions;
  readonly workspace: Workspace;
  readonly matches: CostlyMatches | undefined;
}

/** How one call's reading shares the server's thread and memory with other calls. */
export interface ReadShare {
  readonly pacer: Pacer;
  readonly claim: Claim;
  /** A scan's. The reading adds to it. */
  readonly counts?: ScanWork;
}

type ReadOptions = Pick<Params<'scan'>, 'columns' | 'authorizations' | 'iterators' | 'context'>;

/** What decides a read's stack. */
export interface StackRequest extends Omit<ReadOptions, 'iterators'> {
  /** The table's and the caller's, lowest first. */
  readonly iterators: readonly IteratorSetting[];
  /** Set where the reader takes keys in any order. */
  readonly isLenient?: boolean;
}

export function stackRequest(
  table: Table,
  { columns, authorizations, iterators = [], context }: ReadOptions,
): StackRequest {
  return { columns, authorizations, context, iterators: combineIterators(table.iterators('scan'), iterators) };
}

export function placeOf(table: Table, { context }: Pick<ReadOptions, 'context'> = {}, deadline?: Deadline): JavaPlace {
  return { tableId: table.id, tableName: table.name, properties: table.settings.properties, context, deadline };
}

export function scanEnvironment(
  { runtime, matches }: ReadDeps,
  table: Table,
  { authorizations = [], isLenient }: StackRequest,
  { pacer, claim }: ReadShare,
): IteratorEnvironment {
  return {
    scope: 'scan',
    fullCompaction: false,
    nowMs: runtime.clock.wallMs(),
    authorizations,
    tableProperties: table.settings.properties,
    pacer,
    claim,
    matcher: matches && ((pattern, text) => matches.test(pattern, text, pacer)),
    isLenient,
  };
}

/** The one way in which a caller gets to read a tablet: through the labels, and then the iterators. */
export async function readThroughStack<T>(
  deps: ReadDeps,
  view: ReadView,
  share: ReadShare,
  request: StackRequest,
  read: (stack: EntryIterator) => Promise<T>,
  gathering?: Gathering,
): Promise<T> {
  const { table } = view.tablet;
  const { files, extensions } = deps;
  const { pacer, claim, counts } = share;
  const { columns = [], iterators } = request;
  const { settings } = table;
  const pause = (): Promise<void> => pacer.yieldRegardless();
  const types = new NamedTypes(extensions, placeOf(table, request, pacer.deadline));
  try {
    return await read(
      scanStack(
        [
          ...view.memory.map((layer) => layer.open(claim)),
          ...(await files.sources(view.files, settings, { claim, pause, counts })),
        ],
        {
          columns,
          defaultLabel: settings.get('table.security.scan.visibility.default'),
          failsAtDeletes: settings.get('table.delete.behavior') === 'fail',
          gathering,
          counts,
        },
        iterators,
        scanEnvironment(deps, table, request, share),
        types.findIterator,
      ),
    );
  } catch (error) {
    if (hasCode(error, 'OBJECT_MISSING')) await checkStillReferenced(deps, view);
    await files.noteFailure(table.id, view.files, error);
    throw error;
  } finally {
    types.close();
  }
}

/** A file that a compaction has replaced may be collected under a slow reader. Only a referenced one is a loss. */
async function checkStillReferenced(
  { store, lists }: ReadDeps,
  { tablet: { tableId, rows }, files }: ReadView,
): Promise<void> {
  const stored = await store.get(tabletRef(tableId, rows));
  const names = new Set(stored && objectsOf(await lists.open(stored)));
  if (!files.every(({ name }) => names.has(name)))
    throw new CumuloError('NOT_SERVING', 'The files of the tablet changed during the scan');
}
