import { CumuloError, hasCode } from '../../lib/data/errors.ts';
import type { EntryIterator } from '../../lib/iterators/contract.ts';
import { combineIterators, scanStack } from '../../lib/iterators/stack.ts';
import type { Gathering } from '../../lib/iterators/system/gathering.ts';
import { objectsOf } from '../../lib/metadata/tablet-changes.ts';
import { tabletRef } from '../../lib/metadata/tablets.ts';
import type { Params } from '../../lib/rpc/methods.ts';
import type { Snapshot } from '../tablet/tablet.ts';

/** The one way in which a caller gets to read a tablet: through the labels, and then the iterators. */
export async function readSnapshot<T>(
  snapshot: Snapshot,
  {
    columns = [],
    authorizations = [],
    iterators = [],
  }: Pick<Params<'scan'>, 'columns' | 'authorizations' | 'iterators'>,
  read: (stack: EntryIterator) => Promise<T>,
  gathering?: Gathering,
): Promise<T> {
  const { table, context } = snapshot.tablet;
  const { files, runtime, extensions } = context;
  const { settings } = table;
  try {
    return await read(
      scanStack(
        [...snapshot.memory.map((source) => source.fork()), ...(await files.sources(snapshot.files, settings))],
        { columns, defaultLabel: settings.get('table.security.scan.visibility.default'), gathering },
        combineIterators(table.iterators('scan'), iterators),
        {
          scope: 'scan',
          fullCompaction: false,
          nowMs: runtime.clock.wallMs(),
          authorizations,
          tableProperties: settings.properties,
        },
        extensions.findIterator,
      ),
    );
  } catch (error) {
    if (hasCode(error, 'OBJECT_MISSING')) await checkStillReferenced(snapshot);
    throw error;
  }
}

/** A file that a compaction has replaced may be collected under a slow reader. Only a referenced one is a loss. */
async function checkStillReferenced({ tablet: { context, tableId, rows }, files }: Snapshot): Promise<void> {
  const stored = await context.store.get(tabletRef(tableId, rows));
  const names = new Set(stored && objectsOf(await context.lists.open(stored)));
  if (!files.every(({ name }) => names.has(name)))
    throw new CumuloError('NOT_SERVING', 'The files of the tablet changed during the scan');
}
