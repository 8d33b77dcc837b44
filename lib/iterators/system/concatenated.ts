import { compareBytes } from '../../base/bytes.ts';
import { firstWhere } from '../../base/collections.ts';
import type { EntryBatch } from '../../data/batch.ts';
import { Range } from '../../data/range.ts';
import { firstRowOf, type RowSpan } from '../../data/row-span.ts';
import { ALL_FAMILIES, type EntrySource, type FamilySelection } from '../contract.ts';

/** Reads parts whose rows ascend and do not overlap as one source, and opens only those that a range reaches. */
export class ConcatenatedSource<Part extends { readonly rows: RowSpan }> implements EntrySource {
  private range = new Range();
  private families = ALL_FAMILIES;
  private position = 0;
  /** Kept over seeks, which mostly land in the same part. */
  private opened: { readonly position: number; readonly source: EntrySource } | undefined;
  private sought = false;

  constructor(
    private readonly parts: readonly Part[],
    private readonly open: (part: Part) => Promise<EntrySource>,
  ) {}

  seek(range: Range, families: FamilySelection): void {
    const { parts } = this;
    this.range = range;
    this.families = families;
    this.sought = false;
    this.position = firstWhere(0, parts.length, (i) => {
      const { through } = parts[i].rows;
      return !range.start || !through || compareBytes(range.start.row, through) <= 0;
    });
  }

  async next(): Promise<EntryBatch | undefined> {
    for (const { range } = this; this.position < this.parts.length; this.position++, this.sought = false) {
      const { position } = this;
      const part = this.parts[position];
      if (range.end && compareBytes(range.end.row, firstRowOf(part.rows)) < 0) break;
      if (this.opened?.position !== position) this.opened = { position, source: await this.open(part) };
      if (!this.sought) this.opened.source.seek(range, this.families);
      this.sought = true;
      const batch = await this.opened.source.next();
      if (batch !== undefined) return batch;
    }
    return undefined;
  }

  fork(): EntrySource {
    return new ConcatenatedSource(this.parts, this.open);
  }
}
