import { type BytesLike, compareBytes, equalBytes, toBytes } from '../data/bytes.ts';
import { chunksOf } from '../data/collections.ts';
import { invalid } from '../data/errors.ts';
import { checkLimit } from '../data/limits.ts';
import type { Range } from '../data/range.ts';
import type { RowSpan } from '../data/row-span.ts';
import {
  attachedIterators,
  ITERATOR_SCOPES,
  type IteratorScope,
  type IteratorSetting,
  iteratorKey,
  propertiesUnder,
} from '../data/settings/iterator-setting.ts';
import { type LocalityGroups, localityGroupProperties, localityGroups } from '../data/settings/locality-groups.ts';
import type { Properties } from '../data/settings/settings.ts';
import { SPLITS_PER_CALL } from '../rpc/methods.ts';
import { listTablets } from './locations.ts';
import { getMaxRow, type MaxRowOptions } from './max-row.ts';
import { Operation, type OperationOptions } from './operation.ts';
import { effective, type PropertyLevels } from './properties.ts';
import type { Scanner } from './scanner.ts';
import type { CallOptions, Session } from './session.ts';
import { splitRangeByTablets } from './tablet-ranges.ts';

export interface CreateTableOptions extends CallOptions {
  readonly splits?: Iterable<BytesLike>;
  /** What an update without a timestamp gets: the wall clock, or a counter per tablet. @default 'millis' */
  readonly timeType?: 'millis' | 'logical';
  /** Whether to keep only the newest version of each cell. @default true */
  readonly limitVersions?: boolean;
  readonly properties?: Properties;
}

/** The tablets that overlap the rows in `(start, end]`. */
export interface RowBounds {
  /** @default the first row */
  readonly start?: BytesLike;
  /** @default the last row */
  readonly end?: BytesLike;
}

export interface FlushOptions extends OperationOptions, RowBounds {}

export interface CompactOptions extends OperationOptions, RowBounds {
  /** Whether to flush first. @default true */
  readonly flush?: boolean;
  /** Run in this compaction only, with the table's own. */
  readonly iterators?: readonly IteratorSetting[];
}

export interface IteratorScopeOptions extends CallOptions {
  /** @default all three */
  readonly scopes?: readonly IteratorScope[];
}

/** A tablet holds the rows in `(start, end]`. */
export interface TabletInfo {
  readonly start: Uint8Array | undefined;
  readonly end: Uint8Array | undefined;
  /** The URL of the server that hosts it, if one does. */
  readonly server: string | undefined;
  readonly files: number;
  /** In files. After a split these are estimates. */
  readonly bytes: number;
  readonly entries: number;
}

function sortedSplits(splits: Iterable<BytesLike>): Uint8Array[] {
  const rows = Array.from(typeof splits === 'string' ? [splits] : splits, toBytes).sort(compareBytes);
  for (const row of rows) checkLimit('split point size', row.length);
  return rows.filter((row, i) => i === 0 || !equalBytes(rows[i - 1], row));
}

/** At most `max` of the items, evenly spread. */
function thinned<T>(items: readonly T[], max: number): T[] {
  if (items.length <= max) return [...items];
  let total = 0;
  const chosen = items.filter(() => {
    total += (max + 1) / items.length;
    if (total <= 1) return false;
    total -= 1;
    return true;
  });
  return chosen.slice(0, max);
}

function spanOf({ start, end }: RowBounds): RowSpan {
  return {
    after: start === undefined ? undefined : toBytes(start),
    through: end === undefined ? undefined : toBytes(end),
  };
}

export class Tables {
  /** @internal */
  constructor(
    private readonly session: Session,
    private readonly scanner: Scanner,
  ) {}

  /** The tables' names, sorted. */
  async list(options?: CallOptions): Promise<string[]> {
    return (await this.session.call('tables.list', {}, options)).tables.map(({ name }) => name);
  }

  /** Each table's id, by name. An id never changes and is never used again. */
  async ids(options?: CallOptions): Promise<Map<string, string>> {
    return new Map((await this.session.call('tables.list', {}, options)).tables.map(({ name, id }) => [name, id]));
  }

  async exists(table: string, options?: CallOptions): Promise<boolean> {
    return (await this.list(options)).includes(table);
  }

  async create(table: string, options: CreateTableOptions = {}): Promise<void> {
    const { timeType, limitVersions, properties } = options;
    const all = sortedSplits(options.splits ?? []);
    const splits = thinned(all, SPLITS_PER_CALL);
    const requestId = this.session.newId();
    await this.session.call(
      'tables.create',
      { table, splits, timeType, limitVersions, properties, requestId },
      options,
    );
    if (splits.length < all.length) await this.addSplits(table, all, options);
  }

  async delete(table: string, options?: OperationOptions): Promise<Operation> {
    return this.follow(
      await this.session.call('tables.delete', { table, requestId: this.session.newId() }, options),
      options,
    );
  }

  async rename(table: string, newName: string, options?: CallOptions): Promise<void> {
    await this.session.call('tables.rename', { table, newName, requestId: this.session.newId() }, options);
  }

  /** Rows that are split points already are ignored. */
  async addSplits(table: string, rows: Iterable<BytesLike>, options?: OperationOptions): Promise<void> {
    for (const splits of chunksOf(sortedSplits(rows), SPLITS_PER_CALL)) {
      const requestId = this.session.newId();
      await this.follow(await this.session.call('tables.addSplits', { table, splits, requestId }, options), options);
    }
  }

  /** The split points in order, or at most `max` of them, evenly spread. */
  async listSplits(table: string, options: CallOptions & { readonly max?: number } = {}): Promise<Uint8Array[]> {
    const splits = (await listTablets(this.session, table, options)).flatMap(({ rows }) => rows.through ?? []);
    return thinned(splits, options.max ?? splits.length);
  }

  async listTablets(table: string, options?: CallOptions): Promise<TabletInfo[]> {
    return (await listTablets(this.session, table, options)).map(({ rows, server, files, bytes, entries }) => ({
      start: rows.after,
      end: rows.through,
      server,
      files: files.length,
      bytes,
      entries,
    }));
  }

  /** Cuts a range at the bounds of tablets into at most `max` ranges, in order. */
  splitRangeByTablets(table: string, range: Range, max: number, options?: CallOptions): Promise<Range[]> {
    return splitRangeByTablets(this.session, table, range, max, options);
  }

  /** The greatest row in which a scan with these options finds an entry. */
  getMaxRow(table: string, options?: MaxRowOptions): Promise<Uint8Array | undefined> {
    return getMaxRow(this.scanner, table, options);
  }

  /** Writes what is in memory to files. Writes are durable without it. */
  async flush(table: string, options: FlushOptions = {}): Promise<Operation> {
    const params = { table, rows: spanOf(options), requestId: this.session.newId() };
    return this.follow(await this.session.call('tables.flush', params, options), options);
  }

  /** Rewrites each tablet as one file, without deleted data. */
  async compact(table: string, options: CompactOptions = {}): Promise<Operation> {
    const { flush, iterators = [] } = options;
    const params = { table, rows: spanOf(options), flush, iterators: [...iterators], requestId: this.session.newId() };
    return this.follow(await this.session.call('tables.compact', params, options), options);
  }

  async cancelCompaction(table: string, options?: CallOptions): Promise<void> {
    await this.session.call('tables.cancelCompaction', { table }, options);
  }

  /** The values in effect, from whichever level. */
  async getProperties(table: string, options?: CallOptions): Promise<Record<string, string>> {
    return effective(await this.getPropertyLevels(table, options));
  }

  getPropertyLevels(table: string, options?: CallOptions): Promise<PropertyLevels> {
    return this.session.call('tables.properties', { table }, options);
  }

  /** Makes all the changes or none. `null` or empty text removes the table's own setting. */
  async setProperties(
    table: string,
    properties: Readonly<Record<string, string | null>>,
    options?: CallOptions,
  ): Promise<void> {
    await this.session.call('tables.setProperties', { table, properties, requestId: this.session.newId() }, options);
  }

  setProperty(table: string, key: string, value: string, options?: CallOptions): Promise<void> {
    return this.setProperties(table, { [key]: value }, options);
  }

  removeProperty(table: string, key: string, options?: CallOptions): Promise<void> {
    return this.setProperties(table, { [key]: null }, options);
  }

  async attachIterator(table: string, iterator: IteratorSetting, options: IteratorScopeOptions = {}): Promise<void> {
    const scopes = [...(options.scopes ?? ITERATOR_SCOPES)];
    await this.session.call(
      'tables.attachIterator',
      { table, iterator, scopes, requestId: this.session.newId() },
      options,
    );
  }

  removeIterator(table: string, name: string, options: IteratorScopeOptions = {}): Promise<void> {
    const keys = (options.scopes ?? ITERATOR_SCOPES).map((scope) => iteratorKey(scope, name));
    return this.replaceProperties(
      table,
      (key) => keys.some((each) => key === each || key.startsWith(`${each}.opt.`)),
      {},
      options,
    );
  }

  /** The attached iterators of each scope, by priority. */
  async listIterators(table: string, options?: CallOptions): Promise<Record<IteratorScope, IteratorSetting[]>> {
    const properties = await this.getProperties(table, options);
    const [scan, minc, majc] = ITERATOR_SCOPES.map((scope) => attachedIterators(properties, scope));
    return { scan, minc, majc };
  }

  /** Resolves to the constraint's number: the lowest that is free. */
  async addConstraint(table: string, type: string, options?: CallOptions): Promise<number> {
    await this.session.call('tables.addConstraint', { table, type, requestId: this.session.newId() }, options);
    const number = (await this.listConstraints(table, options)).get(type);
    if (number === undefined)
      throw invalid(`Constraint ${type} was added to table ${table}, and removed again by someone else`);
    return number;
  }

  removeConstraint(table: string, number: number, options?: CallOptions): Promise<void> {
    return this.removeProperty(table, `table.constraint.${number}`, options);
  }

  /** Each constraint's number, by its type. */
  async listConstraints(table: string, options?: CallOptions): Promise<Map<string, number>> {
    const numbered = propertiesUnder(await this.getProperties(table, options), 'table.constraint.');
    return new Map(Object.entries(numbered).map(([number, type]) => [type, Number(number)]));
  }

  /** Replaces all groups. New files follow them; `compact` converts the old ones. */
  setLocalityGroups(
    table: string,
    groups: Readonly<Record<string, readonly BytesLike[]>>,
    options?: CallOptions,
  ): Promise<void> {
    return this.replaceProperties(
      table,
      (key) => key.startsWith('table.group.'),
      localityGroupProperties(groups),
      options,
    );
  }

  async getLocalityGroups(table: string, options?: CallOptions): Promise<LocalityGroups> {
    return localityGroups(await this.getProperties(table, options));
  }

  private async replaceProperties(
    table: string,
    outdated: (key: string) => boolean,
    added: Properties,
    options?: CallOptions,
  ): Promise<void> {
    const removed = Object.keys((await this.getPropertyLevels(table, options)).table).filter(outdated);
    await this.setProperties(table, { ...Object.fromEntries(removed.map((key) => [key, null])), ...added }, options);
  }

  private async follow(started: { operation: string }, options?: OperationOptions): Promise<Operation> {
    const operation = new Operation(this.session, started.operation);
    if (options?.wait !== false) await operation.wait(options);
    return operation;
  }
}
