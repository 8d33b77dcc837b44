import { type BytesLike, EMPTY, ownBytes } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { checkOptions } from '../../base/options/check.ts';
import { ignore } from '../../base/runtime/waiting.ts';
import { type EntryBatch, ROW } from '../../data/batch.ts';
import { decodeBatch } from '../../data/batch-codec.ts';
import { Range } from '../../data/range.ts';
import { RangeList } from '../../data/range-list.ts';
import { toAuthorizations } from '../../data/visibility.ts';
import type { Params, Result } from '../../rpc/methods.ts';
import type { IteratorSetting } from '../../settings/iterator-setting.ts';
import { type Locations, listTablets } from '../locations.ts';
import type { CallOptions, Session } from '../session.ts';
import { keptToTable } from '../table-ids.ts';
import { checkPositive } from '../writing/writer-arguments.ts';
import { type Recut, Scan } from './scan.ts';
import { fromPiece, type ScanPiece, toPiece } from './scan-piece.ts';
import { groupByTablet, inRequests } from './tablet-ranges.ts';

export interface Column {
  readonly family: BytesLike;
  /** @default every qualifier */
  readonly qualifier?: BytesLike;
}

interface ReadOptions extends CallOptions {
  /** @default all columns */
  readonly columns?: readonly Column[];
  /** A subset of the user's authorizations. @default none: only entries without a label are returned */
  readonly authorizations?: Iterable<BytesLike>;
  /** Run with the table's own, by priority. */
  readonly iterators?: readonly IteratorSetting[];
  /** The most entries to return. */
  readonly limit?: number;
  /** Reads the files of a table that is offline, on whichever server takes the call. */
  readonly offline?: boolean;
}

export interface ScanOptions extends ReadOptions {
  /** @default the whole table */
  readonly range?: Range;
  /** Read each row from one snapshot, so that no mutation is seen in part. A whole row is then held in memory. */
  readonly isolated?: boolean;
}

export interface BatchScanOptions extends ReadOptions {
  /** At least one. They may overlap: no entry is returned twice. */
  readonly ranges: Iterable<Range>;
  /** Requests in flight. @default 8 */
  readonly concurrency?: number;
}

type Batches = AsyncGenerator<EntryBatch, void>;

/** One reading of a scan. Its first page says which table the name means, and all later ones ask for that table. */
interface Reading {
  readonly request: Params<'scan'>;
  readonly options: Pacing;
  tableId: string | undefined;
}

/** A copy, because a scan is read later than it is made. */
type Pacing = Pick<ReadOptions, 'signal' | 'limit'>;

function readingOf(request: Params<'scan'>, options: Pacing): Reading {
  return { request, options, tableId: request.tableId };
}

const asItIs: Recut = (batches) => batches;

async function* oneAfterAnother<T>(items: Iterable<T>, read: (item: T) => Batches): Batches {
  for (const item of items) yield* read(item);
}

/** Turns scans into series of page requests. */
export class Scanner {
  constructor(
    private readonly session: Session,
    private readonly locations: Locations,
  ) {}

  scan(table: string, options: ScanOptions): Scan {
    const ranges = listOf([options.range ?? new Range()]);
    return this.inOrder({ ...requestFor(table, options), isolated: options.isolated }, ranges, options);
  }

  /** A function that gives the first row in a range. Its options are read now, and every call reads the same table. */
  firstRows(table: string, options: ReadOptions): (range: Range) => Promise<Uint8Array | undefined> {
    const reading = readingOf(requestFor(table, options), { signal: options.signal, limit: 1 });
    return async (range) => {
      for await (const batch of this.pages(reading, listOf([range]))) return batch.field(0, ROW);
      return undefined;
    };
  }

  scanPiece(piece: ScanPiece, { signal }: CallOptions = {}): Scan {
    const { request, ranges } = fromPiece(piece);
    return this.inOrder(request, RangeList.of(ranges), { signal });
  }

  batchScan(table: string, options: BatchScanOptions): Scan {
    const ranges = listOf([...(options.ranges ?? [])]);
    const request = requestFor(table, options);
    const concurrency = checkPositive('concurrency', options.concurrency ?? 8);
    const pacing = { signal: options.signal, limit: options.limit };
    return new Scan(
      (recut = asItIs) => this.inParallel(readingOf(request, pacing), ranges, concurrency, recut),
      () => this.pieces(request, ranges, pacing),
    );
  }

  private inOrder(request: Params<'scan'>, ranges: RangeList, { signal, limit }: Pacing): Scan {
    return new Scan(
      (recut = asItIs) => recut(this.requests(readingOf(request, { signal, limit }), ranges)),
      () => this.pieces(request, ranges, { signal, limit }),
    );
  }

  private async pieces(request: Params<'scan'>, ranges: RangeList, { signal, limit }: Pacing): Promise<ScanPiece[]> {
    if (limit !== undefined) throw invalid('A scan with a limit cannot be cut into pieces');
    const kept = await keptToTable(this.session, request.table, { signal, tableId: request.tableId });
    const tablets = await listTablets(this.session, request.table, kept);
    return Array.from(groupByTablet(ranges, tablets), (group) => toPiece({ ...request, tableId: kept.tableId }, group));
  }

  private requests(reading: Reading, ranges: RangeList): Batches {
    // Lookups are the commonest scans, and a generator around another would slow them.
    if (ranges.length === 1) return this.pages(reading, ranges);
    return oneAfterAnother(inRequests(ranges), (some) => this.pages(reading, some));
  }

  /** One attempt. A batch scan's first requests all go by the name, and any that met another table is sent again. */
  private async page(reading: Reading, near: Uint8Array, params: Params<'scan'>): Promise<Result<'scan'>> {
    const { tableId } = reading;
    const server = this.locations.serverOf(params.table, near);
    try {
      const page = await this.session.attempt(
        'scan',
        { ...params, ...(tableId === undefined ? { withId: true } : { tableId }) },
        server,
        params.ranges?.length,
      );
      reading.tableId ??= page.tableId;
      if (page.tableId === undefined || page.tableId === reading.tableId || tableId !== undefined) return page;
    } catch (error) {
      if (tableId === reading.tableId) throw error;
    }
    return this.page(reading, near, params);
  }

  private async *pages(reading: Reading, ranges: RangeList): Batches {
    const { request, options } = reading;
    const { table } = request;
    const encoded = ranges.encode();
    const fetchPage = (near: Uint8Array, limit?: number, continuation?: string): Promise<Result<'scan'>> =>
      this.session.persist(`a scan of ${table}`, options, () =>
        this.page(reading, near, { ...request, ranges: encoded, limit, continuation }),
      );

    let wanted = options.limit;
    let openRow: EntryBatch[] = [];
    let coming = wanted === 0 ? undefined : fetchPage(ranges.firstRow, wanted);
    while (coming !== undefined) {
      const page: Result<'scan'> = await coming;
      if (page.forwarded) this.locations.noteForwarded({ table, tableId: reading.tableId });
      if (page.rowRestarted) openRow = [];
      openRow.push(decodeBatch(page.entries));
      const ready = (page.rowOpen ? [] : openRow.splice(0)).map((batch) => {
        if (wanted === undefined) return batch;
        const taken = batch.slice(0, Math.min(wanted, batch.count));
        wanted -= taken.count;
        return taken;
      });
      // The next page is on its way while the reader works on this one. If the reader leaves, nobody awaits it.
      coming =
        page.continuation === undefined || wanted === 0
          ? undefined
          : fetchPage(page.near ?? EMPTY, wanted, page.continuation);
      coming?.catch(ignore);
      for (const batch of ready) if (batch.count > 0) yield batch;
    }
  }

  private async *inParallel(reading: Reading, ranges: RangeList, concurrency: number, recut: Recut): Batches {
    const { request, options } = reading;
    // Any list of tablets divides the work rightly, so it does not matter if the name has just passed to another table.
    const tablets =
      this.locations.known(request.table) ??
      (await listTablets(this.session, request.table, { signal: options.signal, tableId: request.tableId }));
    const waiting = groupByTablet(ranges, tablets);
    const running = new Map<Batches, Promise<{ from: Batches; batch: EntryBatch | undefined }>>();
    const advance = (from: Batches): void => {
      const step = from.next().then(({ value }) => ({ from, batch: value ?? undefined }));
      step.catch(ignore);
      running.set(from, step);
    };

    for (let wanted = options.limit ?? Number.POSITIVE_INFINITY; wanted > 0; ) {
      while (running.size < concurrency) {
        const group = waiting.next().value;
        if (group === undefined) break;
        advance(recut(this.requests(reading, group.ranges)));
      }
      if (running.size === 0) return;
      const { from, batch } = await Promise.race(running.values());
      running.delete(from);
      if (batch === undefined) continue;
      advance(from);
      yield batch.slice(0, Math.min(wanted, batch.count));
      wanted -= batch.count;
    }
  }
}

function listOf(ranges: readonly Range[]): RangeList {
  if (ranges.length === 0) throw invalid('A batch scan needs at least one range');
  if (!ranges.every((range) => range instanceof Range)) throw invalid("Expected a Range, such as Range.exact('row')");
  return RangeList.of(ranges);
}

function requestFor(table: string, options: ReadOptions): Params<'scan'> {
  const { tableId, columns, authorizations, iterators, limit, offline } = options;
  if (limit !== undefined && limit !== 0) checkPositive('limit', limit);
  return {
    table,
    tableId,
    columns: columns?.map(ownColumn),
    authorizations: authorizations === undefined ? undefined : toAuthorizations(authorizations),
    iterators:
      iterators && Array.from(iterators, (each) => ({ ...each, options: each.options && { ...each.options } })),
    offline,
  };
}

function ownColumn(column: Column): { family: Uint8Array; qualifier?: Uint8Array } {
  checkOptions('a column', column);
  const { family, qualifier } = column;
  return { family: ownBytes(family), qualifier: qualifier === undefined ? undefined : ownBytes(qualifier) };
}
