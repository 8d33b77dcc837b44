import type { EntryBatch } from '../data/batch.ts';
import { decodeBatch } from '../data/batch-codec.ts';
import { type BytesLike, EMPTY, toBytes } from '../data/bytes.ts';
import { invalid } from '../data/errors.ts';
import { Range } from '../data/range.ts';
import { RangeList } from '../data/range-list.ts';
import { ignore } from '../data/runtime/waiting.ts';
import type { IteratorSetting } from '../data/settings/iterator-setting.ts';
import { toAuthorizations } from '../data/visibility.ts';
import type { Params, Result } from '../rpc/methods.ts';
import { checkPositive } from './batch-writer.ts';
import { type Locations, listTablets } from './locations.ts';
import { type Recut, Scan } from './scan.ts';
import { fromPiece, type ScanPiece, toPiece } from './scan-piece.ts';
import type { CallOptions, Session } from './session.ts';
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

const asItIs: Recut = (batches) => batches;

async function* inTurn<T>(items: Iterable<T>, read: (item: T) => Batches): Batches {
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

  scanPiece(piece: ScanPiece, { signal }: CallOptions = {}): Scan {
    const { request, ranges } = fromPiece(piece);
    return this.inOrder(request, RangeList.of(ranges), { signal });
  }

  batchScan(table: string, options: BatchScanOptions): Scan {
    const ranges = listOf([...(options.ranges ?? [])]);
    const request = requestFor(table, options);
    const concurrency = checkPositive('concurrency', options.concurrency ?? 8);
    return new Scan(
      (recut = asItIs) => this.inParallel(request, ranges, concurrency, recut, options),
      () => this.pieces(request, ranges, options),
    );
  }

  private inOrder(request: Params<'scan'>, ranges: RangeList, options: ReadOptions): Scan {
    return new Scan(
      (recut = asItIs) => recut(this.requests(request, ranges, options)),
      () => this.pieces(request, ranges, options),
    );
  }

  private async pieces(request: Params<'scan'>, ranges: RangeList, options: ReadOptions): Promise<ScanPiece[]> {
    if (options.limit !== undefined) throw invalid('A scan with a limit cannot be cut into pieces');
    const tablets = await listTablets(this.session, request.table, options);
    return Array.from(groupByTablet(ranges, tablets), (group) => toPiece(request, group));
  }

  private requests(request: Params<'scan'>, ranges: RangeList, options: ReadOptions): Batches {
    // Lookups are the commonest scans, and a generator around another would slow them.
    if (ranges.length === 1) return this.pages(request, ranges, options);
    return inTurn(inRequests(ranges), (some) => this.pages(request, some, options));
  }

  private async *pages(request: Params<'scan'>, ranges: RangeList, options: ReadOptions): Batches {
    const { session, locations } = this;
    const { table } = request;
    const encoded = ranges.encode();
    const fetchPage = (near: Uint8Array, limit?: number, continuation?: string): Promise<Result<'scan'>> =>
      session.persist(`a scan of ${table}`, options, () =>
        session.attempt(
          'scan',
          { ...request, ranges: encoded, limit, continuation },
          locations.serverOf(table, near),
          encoded.length,
        ),
      );

    let wanted = options.limit;
    let openRow: EntryBatch[] = [];
    let coming = wanted === 0 ? undefined : fetchPage(ranges.firstRow, wanted);
    while (coming !== undefined) {
      const page: Result<'scan'> = await coming;
      if (page.forwarded) locations.noteForwarded(table);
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

  private async *inParallel(
    request: Params<'scan'>,
    ranges: RangeList,
    concurrency: number,
    recut: Recut,
    options: ReadOptions,
  ): Batches {
    const tablets = this.locations.known(request.table) ?? (await listTablets(this.session, request.table, options));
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
        advance(recut(this.requests(request, group.ranges, options)));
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
  const { columns, authorizations, iterators, limit, offline } = options;
  if (limit !== undefined && limit !== 0) checkPositive('limit', limit);
  return {
    table,
    columns: columns?.map(({ family, qualifier }) => ({
      family: toBytes(family),
      qualifier: qualifier === undefined ? undefined : toBytes(qualifier),
    })),
    authorizations: authorizations === undefined ? undefined : toAuthorizations(authorizations),
    iterators: iterators && [...iterators],
    offline,
  };
}
