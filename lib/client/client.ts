import type { BytesLike } from '../base/bytes.ts';
import { CumuloError } from '../base/errors.ts';
import { checkOptions } from '../base/options/check.ts';
import { allFinished } from '../base/runtime/concurrency.ts';
import { Mutation } from '../data/mutation.ts';
import { Backups } from './admin/backups.ts';
import { type CheckOptions, type CheckReport, checkInstance } from './admin/check.ts';
import { Extensions } from './admin/extensions.ts';
import { Instance } from './admin/instance.ts';
import { Namespaces } from './admin/namespaces.ts';
import { Operations } from './admin/operation.ts';
import { Security } from './admin/security.ts';
import { Snapshots } from './admin/snapshots.ts';
import { Tables } from './admin/tables.ts';
import { ChangeFeed, type ChangesOptions } from './changes/feed.ts';
import { Locations } from './locations.ts';
import { type Count, count } from './scanning/count.ts';
import type { BatchScanOptions, CountOptions, GetOptions, PageOptions, ScanOptions } from './scanning/read-options.ts';
import type { ScannedRow } from './scanning/rows.ts';
import type { Scan } from './scanning/scan.ts';
import type { ScanPiece } from './scanning/scan-piece.ts';
import { type Page, Scanner } from './scanning/scanner.ts';
import type { CallOptions, Session } from './session.ts';
import { ASYNC_DISPOSE } from './session.ts';
import { keptToTable } from './table-ids.ts';
import { Trace, type TraceOptions } from './trace.ts';
import { BatchSender } from './writing/batch-sender.ts';
import { BatchWriter } from './writing/batch-writer.ts';
import { Bulk } from './writing/bulk.ts';
import {
  type Condition,
  ConditionalBatch,
  type ConditionalOutcome,
  type WriteIfOptions,
} from './writing/conditional-batch.ts';
import { ConditionalWriter, type ConditionalWriterOptions } from './writing/conditional-writer.ts';
import { MultiTableBatchWriter } from './writing/multi-table-batch-writer.ts';
import { Rejections } from './writing/rejections.ts';
import { type NumberedBatch, toBatches } from './writing/to-batches.ts';
import { type RowUpdate, type UpdateRowOptions, unchanged } from './writing/update.ts';
import { WriteTarget } from './writing/write-target.ts';
import type { BatchWriterOptions } from './writing/writer-arguments.ts';

/** One user's connection to an instance. Make one and share it: calls may overlap freely. */
export class Client {
  readonly tables: Tables;
  readonly namespaces: Namespaces;
  readonly security: Security;
  readonly instance: Instance;
  readonly operations: Operations;
  readonly snapshots: Snapshots;
  /** @internal */
  readonly backups: Backups;
  readonly bulk: Bulk;
  readonly extensions: Extensions;
  private readonly locations: Locations;
  private readonly scanner: Scanner;
  /** Reused, because a tablet remembers every sender that it has heard from lately. */
  private readonly idleSenders: BatchSender[] = [];
  private readonly openWriters = new Set<MultiTableBatchWriter | ConditionalWriter>();

  /** @internal */
  constructor(
    private readonly session: Session,
    instance: { readonly name: string; readonly id: string },
  ) {
    this.namespaces = new Namespaces(session);
    this.security = new Security(session);
    this.instance = new Instance(session, instance.name, instance.id);
    this.operations = new Operations(session);
    this.snapshots = new Snapshots(session);
    this.backups = new Backups(session);
    this.bulk = new Bulk(session);
    this.extensions = new Extensions(session);
    this.locations = new Locations(session);
    this.scanner = new Scanner(session, this.locations);
    this.tables = new Tables(session, this.scanner);
  }

  /** Resolves once the mutations are durable and visible. Each is atomic; together they are not. */
  async write(table: string, mutations: Mutation | Iterable<Mutation>, options?: CallOptions): Promise<void> {
    checkOptions('onTable', options, 'write');
    return this.writeBatches(table, toBatches(mutations instanceof Mutation ? [mutations] : mutations), options);
  }

  /** @internal For a caller whose mutations arrive as bytes, and would only be slowed by becoming objects. */
  async writeBatches(table: string, batches: readonly NumberedBatch[], options?: CallOptions): Promise<void> {
    checkOptions('onTable', options, 'write');
    const target = WriteTarget.assuming(this.session, table, options);
    const sender = this.idleSenders.pop() ?? this.newSender();
    const rejections = new Rejections();
    for (const { batch, firstIndex } of batches)
      rejections.add(table, batch, await sender.send(target, batch, options), (index) => firstIndex + index);
    // A sender whose batch failed is not used again: a retry of that batch may still be under way.
    this.idleSenders.push(sender);
    rejections.throwIfAny();
  }

  /**
   * Applies the mutation only if every condition holds, with no other write to the row in between. The outcome is the
   * true one, also when a server dies on the way.
   */
  async writeIf(
    table: string,
    mutation: Mutation,
    conditions: readonly Condition[],
    options: WriteIfOptions = {},
  ): Promise<ConditionalOutcome> {
    checkOptions('writeIf', options);
    const target = WriteTarget.assuming(this.session, table, options);
    const { batch, outcome } = ConditionalBatch.of(mutation, conditions, options);
    const sender = this.idleSenders.pop() ?? this.newSender();
    const sending = batch.send(sender, target).then((reusable) => reusable && this.idleSenders.push(sender));
    return (await Promise.all([outcome, sending]))[0];
  }

  /**
   * Reads a row, and applies the mutation that `change` makes of it, unless what was read has changed meanwhile. It then
   * starts again. Resolves to the mutation that was applied, if any was.
   */
  async update(
    table: string,
    row: BytesLike,
    change: RowUpdate,
    options: UpdateRowOptions = {},
  ): Promise<Mutation | undefined> {
    checkOptions('update', options);
    const { columns, authorizations, context } = options;
    const call = { ...(await keptToTable(this.session, table, options)), authorizations, context };
    return this.session.persist(`an update of ${table}`, call, async () => {
      const current = await this.scanner.get(table, row, { ...call, columns });
      const mutation = await change(current);
      if (mutation === undefined) return undefined;
      const conditions = unchanged(row, current, mutation, this.session.runtime.clock.wallMs(), columns);
      const outcome = await this.writeIf(table, mutation, conditions, call);
      if (outcome === 'rejected') throw new CumuloError('BUSY', 'The row kept changing');
      return mutation;
    });
  }

  /** For many conditional writes at once. */
  createConditionalWriter(table: string, options: ConditionalWriterOptions = {}): ConditionalWriter {
    checkOptions('createConditionalWriter', options);
    const forget = (): void => void this.openWriters.delete(writer);
    const writer = new ConditionalWriter(this.session, table, () => this.newSender(), forget, options);
    this.openWriters.add(writer);
    return writer;
  }

  /** For volume. Close it, or the last mutations may never be sent. */
  createBatchWriter(table: string, options: BatchWriterOptions = {}): BatchWriter {
    checkOptions('createBatchWriter', options);
    return new BatchWriter(table, this.openWriter(options));
  }

  /** As `createBatchWriter`, for several tables that share one buffer. */
  createMultiTableBatchWriter(options: BatchWriterOptions = {}): MultiTableBatchWriter {
    checkOptions('createMultiTableBatchWriter', options);
    return this.openWriter(options);
  }

  /** One row, whole and from one moment, or `undefined` if it has no entry that the options let through. */
  async get(table: string, row: BytesLike, options: GetOptions = {}): Promise<ScannedRow | undefined> {
    checkOptions('get', options);
    return this.scanner.get(table, row, options);
  }

  /** Some whole rows of a range, and a cursor for the next ones. The cursor works in any client of the same user. */
  async page(table: string, options: PageOptions = {}): Promise<Page> {
    checkOptions('page', options);
    return this.scanner.page(table, options);
  }

  /** How many rows and entries a scan would return. The servers count them, and send none. */
  async count(table: string, options: CountOptions = {}): Promise<Count> {
    checkOptions('count', options);
    return count(this.session, table, options);
  }

  /** The entries of one range, in key order. It sees every write that was acknowledged before it began. */
  scan(table: string, options: ScanOptions = {}): Scan {
    checkOptions('scan', options);
    return this.scanner.scan(table, options);
  }

  /** The entries of many ranges, read in parallel and returned in no particular order. */
  batchScan(table: string, options: BatchScanOptions): Scan {
    checkOptions('batchScan', options);
    return this.scanner.batchScan(table, options);
  }

  /** The entries of one of the pieces that `scan.pieces()` gave, in key order. */
  scanPiece(piece: ScanPiece, options?: CallOptions): Scan {
    checkOptions('call', options, 'scanPiece');
    return this.scanner.scanPiece(piece, options);
  }

  /** The changes of a table that has `table.changes.retention`, as they happen. It begins to find its place at once. */
  changes(table: string, options: ChangesOptions = {}): ChangeFeed {
    checkOptions('changes', options);
    return new ChangeFeed(this.session, table, options);
  }

  /** Begins a trace, which follows the calls made inside its `run` through the servers. */
  async startTrace(name: string, options?: TraceOptions): Promise<Trace> {
    checkOptions('startTrace', options);
    return Trace.start(this.session, name, options);
  }

  /** Verifies the instance's metadata and files, while it stays in use. */
  async check(options?: CheckOptions): Promise<CheckReport> {
    checkOptions('check', options);
    return checkInstance(this.session, options);
  }

  /** Closes the writers that are still open, then the connections. */
  async close(): Promise<void> {
    try {
      await allFinished([...this.openWriters].map((writer) => writer.close()));
    } finally {
      this.session.close();
    }
  }

  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }

  /** @internal If another process repeats its changes with the same key, they take effect once. It needs no closing. */
  repeatable(key: string): Client {
    return new Client(this.session.repeatable(key), this.instance);
  }

  private openWriter(options: BatchWriterOptions): MultiTableBatchWriter {
    const forget = (): void => void this.openWriters.delete(writer);
    const writer = new MultiTableBatchWriter(this.session, () => this.newSender(), forget, options);
    this.openWriters.add(writer);
    return writer;
  }

  private newSender(): BatchSender {
    return new BatchSender(this.session, this.locations);
  }
}
