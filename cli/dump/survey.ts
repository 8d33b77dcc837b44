import { invalid } from '../../lib/base/errors.ts';
import { counted } from '../printing/output.ts';
import type { FlatRow } from './flat-rows.ts';

/** More than this means that the qualifiers are data, and a table with a column for each would be nearly empty. */
const MAX_COLUMNS = 10_000;

/** What the rows of a table have in common. */
export class Survey {
  /** The qualifiers of each family, as far as `MAX_COLUMNS`. */
  readonly columns = new Map<string, Set<string>>();
  /** The family of every cell, unless they differ. */
  family: string | undefined = '';
  /** The label of every row, unless they differ or it is not text. */
  label: string | undefined = '';
  private isFirstRow = true;
  private columnCount = 0;

  constructor(private readonly needsAllColumns: boolean) {}

  add({ label, cells }: FlatRow): void {
    if (this.isFirstRow) {
      this.family = cells[0].family;
      this.label = typeof label === 'string' ? label : undefined;
      this.isFirstRow = false;
    }
    if (label !== this.label) this.label = undefined;
    for (const { family, qualifier } of cells) {
      if (family !== this.family) this.family = undefined;
      if (!this.columns.get(family)?.has(qualifier)) this.addColumn(family, qualifier);
    }
  }

  private addColumn(family: string, qualifier: string): void {
    if (this.columnCount < MAX_COLUMNS) {
      this.columns.set(family, (this.columns.get(family) ?? new Set<string>()).add(qualifier));
      this.columnCount++;
    } else if (this.needsAllColumns) {
      throw invalid(
        `The table has more than ${counted(MAX_COLUMNS, 'column')}, which is too many for CSV, Parquet or --typed\n` +
          'Use --format jsonl, choose a --family, or leave out --records',
      );
    }
  }
}
