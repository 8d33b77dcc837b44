// Keeps flushes and compactions from changing what a table's combiners give in a scan.
//
// A scan shows its lowest combiner every version of a cell. A compaction may fold versions with that same combiner,
// since folding some of them early gives the same result. But where the combiner is missing from the compaction, because
// it is attached for scans only or waits for a full compaction, the iterators above it get versions that no scan would
// show them. Versioning would then keep the last addition to a counter and drop the rest. So those cells are *spared*:
// versioning and other combiners leave them as they are.
//
// It is the same the other way round. A combiner above versioning folds only the newest few versions in a scan, and a
// value that it had folded earlier would count as one of those. So it spares every cell.
import { attachedIterators, type IteratorSetting } from '../../settings/iterator-setting.ts';
import { versioning } from '../builtin/versioning.ts';
import type { IteratorEnvironment, Predicate, TypeLoader } from '../contract.ts';
import type { StackedIterator } from '../stack.ts';
import { sitsOut } from './combiner.ts';

const EVERY_CELL: Predicate = () => true;

const isVersioning = ({ type }: IteratorSetting): boolean => versioning.names.includes(type);

/** The iterators of a flush or a compaction, each with the cells that it must spare. */
export async function withSparedCells(
  iterators: readonly IteratorSetting[],
  environment: IteratorEnvironment,
  loadType: TypeLoader,
): Promise<StackedIterator[]> {
  const ofScans = attachedIterators(environment.tableProperties, 'scan');
  const runsHere = ({ name }: IteratorSetting): boolean =>
    iterators.some((each) => each.name === name && !sitsOut(each.options ?? {}, environment));

  const stacked: StackedIterator[] = [];
  for (const iterator of iterators) {
    const below = ofScans.filter(({ priority, name }) => priority < iterator.priority && name !== iterator.name);
    const foldsNewest =
      !isVersioning(iterator) && below.some(isVersioning) && ofScans.some(({ name }) => name === iterator.name);
    const missing = below.filter((each) => !runsHere(each));
    const spared = foldsNewest
      ? [EVERY_CELL]
      : (await Promise.all(missing.map((each) => cellsOf(each, loadType)))).flat();
    const spares: Predicate = (batch, entry) => spared.some((holds) => holds(batch, entry));
    stacked.push(spared.length > 0 ? { ...iterator, spares } : iterator);
  }
  return stacked;
}

/** The cells that it folds, if it is a combiner. One that cannot be loaded or has bad options may be meant for any. */
async function cellsOf({ type, options = {} }: IteratorSetting, loadType: TypeLoader): Promise<Predicate[]> {
  try {
    const { combiner } = await loadType(type);
    return combiner ? [combiner.cells(options)] : [];
  } catch {
    return [EVERY_CELL];
  }
}
