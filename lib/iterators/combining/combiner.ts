import { toBytes } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import type { Properties } from '../../settings/settings.ts';
import type {
  CombinerTraits,
  IteratorEnvironment,
  IteratorHelp,
  IteratorType,
  Predicate,
  Reducer,
} from '../contract.ts';
import type { Encoding } from '../encodings/encoding.ts';
import { flag } from '../options.ts';
import { ColumnMap, parseColumn } from '../parts/column-map.ts';
import { CombiningIterator } from './combining.ts';

const COMBINER_HELP = {
  all: 'true to combine every column, in which case columns is ignored',
  columns: 'the columns to combine, as family or family:qualifier, with commas between',
  lossy: 'true to skip values that cannot be decoded, instead of failing (default false)',
};

export function selectedCells(options: Properties): Predicate {
  if (flag(options, 'all')) return () => true;
  if (!options.columns) throw invalid('the option columns is required, unless all is true');
  const listed = options.columns.replace(/,+$/, '').split(',');
  const columns = new ColumnMap(listed.map((column) => [parseColumn(column), true]));
  return (batch, entry) => columns.get(batch, entry) !== undefined;
}

/** Whether a combiner with these options passes everything through, to wait for a full compaction. */
export function sitsOut(options: Properties, { scope, fullCompaction }: IteratorEnvironment): boolean {
  return scope === 'majc' && !fullCompaction && flag(options, 'reduceOnFullCompactionOnly');
}

export function typeWithTraits(names: readonly string[], help: IteratorHelp, combiner: CombinerTraits): IteratorType {
  return {
    kind: 'iterator',
    names,
    help,
    keepsOrder: true,
    byCell: true,
    combiner,
    create(source, options, environment) {
      // Made even where it will not run, so that bad options are refused in every scope.
      const combining = new CombiningIterator(source, () => combiner.reducers(options, environment), environment);
      return sitsOut(options, environment) ? source : combining;
    },
  };
}

/** A combiner with one reducer, and the options `all`, `columns`, `lossy` and `reduceOnFullCompactionOnly`. */
export function combinerType(
  names: readonly string[],
  help: IteratorHelp,
  createReducer: (options: Properties, lossy: boolean, environment: IteratorEnvironment) => Reducer,
): IteratorType {
  return typeWithTraits(
    names,
    { ...help, options: { ...COMBINER_HELP, ...help.options } },
    {
      cells: selectedCells,
      reducers(options, environment) {
        const isSelected = selectedCells(options);
        const reducer = createReducer(options, flag(options, 'lossy'), environment);
        return (batch, entry) => (isSelected(batch, entry) ? reducer : undefined);
      },
    },
  );
}

/** Decodes each value, and folds them in pairs. `ofNothing` is the result if every value was skipped. */
export class DecodingReducer<T> implements Reducer {
  private total: { value: T } | undefined;

  constructor(
    private readonly encoding: Encoding<T>,
    private readonly combine: (newer: T, older: T) => T,
    readonly expected: string,
    readonly lossy: boolean,
    private readonly ofNothing?: T,
  ) {}

  isReduced(): boolean {
    return false;
  }

  reset(): void {
    this.total = undefined;
  }

  add(bytes: Uint8Array, start: number, end: number): boolean {
    let value: T;
    try {
      value = this.encoding.decode(bytes.subarray(start, end));
    } catch {
      return false;
    }
    if (this.total === undefined) this.total = { value };
    else this.total.value = this.combine(this.total.value, value);
    return true;
  }

  result(): Uint8Array | undefined {
    if (this.total !== undefined) return toBytes(this.encoding.encode(this.total.value));
    return this.ofNothing === undefined ? undefined : toBytes(this.encoding.encode(this.ofNothing));
  }
}
