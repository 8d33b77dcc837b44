import type { RowSpan } from '../../lib/data/row-span.ts';
import type { HistoryItem } from '../../lib/metadata/change-history.ts';
import type { MemorySource } from '../memtable/memtable.ts';
import type { Sequencer } from './sequencer.ts';

/** A tablet's changes at one moment. */
export interface ChangeView {
  /** It accounts for the numbers up to `stored`. */
  readonly history: readonly HistoryItem[];
  readonly stored: number;
  /** The cells of later changes, oldest first. They may hold earlier ones too. */
  readonly memory: readonly MemorySource[];
  /** The number of the latest change. */
  readonly last: number;
  release(): void;
}

/** What the feed needs of a hosted tablet. */
export interface ChangingTablet {
  readonly rows: RowSpan;
  readonly sequencer: Pick<Sequencer, 'mark' | 'eventEnded'>;
  changeView(): ChangeView;
}
