import { firstWhere } from '../../lib/base/collections.ts';
import { invariant } from '../../lib/base/errors.ts';
import { ignore } from '../../lib/base/runtime/waiting.ts';
import {
  compareSpanStarts,
  findByRow,
  firstRowOf,
  intersectSpans,
  type RowSpan,
  sameSpan,
} from '../../lib/data/row-span.ts';
import { notServing } from '../../lib/metadata/tablets.ts';
import type { Tablet } from './tablet.ts';

/** The tablets that a server owns. */
export class HostedTablets {
  private readonly byTable = new Map<string, readonly Tablet[]>();
  /** Told of each tablet that is added or removed. */
  onChange: (tablet: Tablet) => void = ignore;

  /** In order. */
  of(tableId: string): readonly Tablet[] {
    return this.byTable.get(tableId) ?? [];
  }

  all(): Tablet[] {
    const all: Tablet[] = [];
    for (const tablets of this.byTable.values()) for (const tablet of tablets) all.push(tablet);
    return all;
  }

  holding(tableId: string, row: Uint8Array): Tablet | undefined {
    const tablets = this.of(tableId);
    const found = findByRow(tablets, row);
    return found < 0 ? undefined : tablets[found];
  }

  has(tablet: Tablet): boolean {
    return this.holding(tablet.tableId, firstRowOf(tablet.rows)) === tablet;
  }

  /** The tablet with exactly these rows. */
  get(tableId: string, rows: RowSpan): Tablet {
    const tablet = this.holding(tableId, firstRowOf(rows));
    if (tablet === undefined || !sameSpan(tablet.rows, rows)) throw notServing(tableId, rows, 'is not on this server');
    return tablet;
  }

  add(tablet: Tablet): void {
    const tablets = this.of(tablet.tableId);
    const at = firstWhere(0, tablets.length, (i) => compareSpanStarts(tablets[i].rows, tablet.rows) > 0);
    // One that has been given up is still here until the reply to that commit arrives.
    const neighbours = tablets.slice(Math.max(0, at - 1), at + 1);
    invariant(
      !neighbours.some((other) => other.isOpen && intersectSpans(other.rows, tablet.rows)),
      'a row is served by one tablet',
    );
    this.byTable.set(tablet.tableId, tablets.toSpliced(at, 0, tablet));
    this.onChange(tablet);
  }

  remove(tablet: Tablet): void {
    const rest = this.of(tablet.tableId).filter((each) => each !== tablet);
    if (rest.length === 0) this.byTable.delete(tablet.tableId);
    else this.byTable.set(tablet.tableId, rest);
    this.onChange(tablet);
  }
}
