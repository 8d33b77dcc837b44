import type { EntryBatch } from '../../../lib/data/batch.ts';
import type { Range } from '../../../lib/data/range.ts';
import { RangeList } from '../../../lib/data/range-list.ts';
import { rangeOfSpan } from '../../../lib/data/row-span.ts';
import type { Extent } from '../api/data.ts';
import type { Identity } from '../identity.ts';
import type { Names } from '../names.ts';
import { SYSTEM_TABLES } from '../system-tables.ts';
import { MetadataView } from './metadata-view.ts';
import { Pages } from './pages.ts';
import type { Query } from './query.ts';

/** Reads what a client takes to be a tablet, in key order. */
export class Reader {
  private readonly metadata: MetadataView;

  constructor(
    private readonly names: Names,
    identity: Identity,
  ) {
    this.metadata = new MetadataView(names, identity);
  }

  /** A client sends each tablet the whole of every range that touches it. */
  open({ tableId, rows }: Extent, ranges: Range | RangeList, query: Query): Pages {
    const bounds = rangeOfSpan(rows);
    const within = ranges instanceof RangeList ? ranges.within(bounds) : listOfOne(ranges.intersect(bounds));
    return new Pages(
      SYSTEM_TABLES.has(tableId) ? this.metadata.read(tableId, [...within], query) : this.read(tableId, within, query),
    );
  }

  private async *read(
    tableId: string,
    ranges: readonly Range[] | RangeList,
    query: Query,
  ): AsyncGenerator<{ batch: EntryBatch }, void> {
    if (ranges.length === 0) return;
    const { client, authorizations, context, isolated } = query;
    const [columns, iterators] = [unlessEmpty(query.columns), unlessEmpty(query.iterators)];
    const { name } = await this.names.table(tableId);
    const scan =
      ranges.length === 1
        ? client.scan(name, { tableId, columns, authorizations, iterators, context, range: ranges.at(0), isolated })
        : client.batchScan(name, { tableId, columns, authorizations, iterators, context, ranges, concurrency: 1 });
    yield* scan.batches();
  }
}

function listOfOne(range: Range | undefined): Range[] {
  return range === undefined ? [] : [range];
}

/** What is left out need not be sent or checked. */
function unlessEmpty<T>(list: readonly T[]): readonly T[] | undefined {
  return list.length === 0 ? undefined : list;
}
