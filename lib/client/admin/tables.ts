import { type BytesLike, ownBytes } from '../../base/bytes.ts';
import { chunksOf } from '../../base/collections.ts';
import { hasCode, invalid } from '../../base/errors.ts';
import { checkLimit } from '../../base/limits.ts';
import { checkOptions } from '../../base/options/check.ts';
import { Range } from '../../data/range.ts';
import { sortedDistinct } from '../../data/sorting.ts';
import { SPLITS_PER_CALL } from '../../rpc/methods.ts';
import { ITERATOR_SCOPES, type IteratorScope, type IteratorSetting } from '../../settings/iterator-setting.ts';
import { type LocalityGroups, localityGroupProperties, localityGroups } from '../../settings/locality-groups.ts';
import { isTableName } from '../../settings/names.ts';
import { METADATA_TABLE } from '../../settings/permissions.ts';
import type {
  ImportDirectoryOptions,
  ImportDirectoryReport,
  TableTransferReport,
  TransferOptions,
} from '../files/types.ts';
import { listTablets } from '../locations.ts';
import { getMaxRow, type MaxRowOptions } from '../scanning/max-row.ts';
import type { Scanner } from '../scanning/scanner.ts';
import { splitRangeByTablets } from '../scanning/tablet-ranges.ts';
import { type CallOptions, type ChangeParams, passedOn, type Session } from '../session.ts';
import { describeTable, keptToTable } from '../table-ids.ts';
import { type ErasureReport, erase, rowsToRemove } from './erase.ts';
import type { WaitOptions } from './operation.ts';
import { type Operation, type OperationOptions, startOperation } from './operation.ts';
import type { PropertyModifier } from './properties.ts';
import {
  constraintNumbers,
  effective,
  iteratorsByScope,
  modifyProperties,
  numberOfAdded,
  type PropertyHolder,
  type PropertyLevels,
  removeIterator,
  replaceProperties,
} from './properties.ts';
import { spanOf, spanToDelete } from './row-bounds.ts';
import type {
  CloneOptions,
  CompactOptions,
  CreateTableOptions,
  DeleteRowsOptions,
  DiskUsage,
  FlushOptions,
  IteratorScopeOptions,
  MergeOptions,
  TabletInfo,
} from './table-types.ts';

function sortedSplits(splits: Iterable<BytesLike>): Uint8Array[] {
  const rows = Array.from(typeof splits === 'string' ? [splits] : splits, ownBytes);
  for (const row of rows) checkLimit('split point size', row.length);
  return sortedDistinct(rows);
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

export class Tables {
  /** @internal */
  constructor(
    private readonly session: Session,
    private readonly scanner: Scanner,
  ) {}

  /** The tables' names, sorted. The first is that of the read-only view `!METADATA`. */
  async list(options?: CallOptions): Promise<string[]> {
    checkOptions('call', options, 'tables.list');
    return (await this.session.call('tables.list', {}, options)).tables.map(({ name }) => name);
  }

  /** Each table's id, by name. An id never changes and is never used again. */
  async ids(options?: CallOptions): Promise<Map<string, string>> {
    checkOptions('call', options, 'tables.ids');
    return new Map((await this.session.call('tables.list', {}, options)).tables.map(({ name, id }) => [name, id]));
  }

  /** The id of the table that has this name now. Give it to later calls as `tableId`, and they follow it through renames. */
  async id(table: string, options?: CallOptions): Promise<string> {
    checkOptions('call', options, 'tables.id');
    return (await this.session.call('tables.id', { table }, options)).tableId;
  }

  async exists(table: string, options?: CallOptions): Promise<boolean> {
    checkOptions('call', options, 'tables.exists');
    if (!isTableName(table)) return table === METADATA_TABLE;
    try {
      return (
        (await keptToTable(this.session, table, options)).tableId !== undefined ||
        (await this.list(options)).includes(table)
      );
    } catch (error) {
      if (hasCode(error, 'TABLE_DOESNT_EXIST')) return false;
      throw error;
    }
  }

  async create(table: string, options: CreateTableOptions = {}): Promise<void> {
    checkOptions('tables.create', options);
    const { timeType, limitVersions, properties } = options;
    const all = sortedSplits(options.splits ?? []);
    const splits = thinned(all, SPLITS_PER_CALL);
    this.session.recentIds.forget(table);
    await this.session.change('tables.create', { table, splits, timeType, limitVersions, properties }, options);
    if (splits.length < all.length) await this.addSplits(table, all, passedOn(options));
  }

  /** `snapshots.undelete` brings it back within its `table.undelete.window`, unless `purge` is set. */
  async delete(table: string, options: OperationOptions & { readonly purge?: boolean } = {}): Promise<Operation> {
    checkOptions('tables.delete', options);
    this.session.recentIds.forget(table);
    return startOperation(this.session, 'tables.delete', { table, purge: options.purge }, options);
  }

  async rename(table: string, newName: string, options?: CallOptions): Promise<void> {
    checkOptions('onTable', options, 'tables.rename');
    for (const name of [table, newName]) this.session.recentIds.forget(name);
    await this.session.change('tables.rename', { table, newName }, options);
  }

  /** Rows that are split points already are ignored. */
  async addSplits(table: string, rows: Iterable<BytesLike>, options?: OperationOptions): Promise<void> {
    checkOptions('tableOperation', options, 'tables.addSplits');
    let kept: CallOptions | undefined;
    for (const splits of chunksOf(sortedSplits(rows), SPLITS_PER_CALL)) {
      kept ??= await keptToTable(this.session, table, options);
      await startOperation(this.session, 'tables.addSplits', { table, splits }, { ...options, ...kept });
    }
  }

  /** The split points in order, or at most `max` of them, evenly spread. */
  async listSplits(table: string, options: CallOptions & { readonly max?: number } = {}): Promise<Uint8Array[]> {
    checkOptions('tables.listSplits', options);
    const splits = (await listTablets(this.session, table, options)).flatMap(({ rows }) => rows.through ?? []);
    return thinned(splits, options.max ?? splits.length);
  }

  async listTablets(table: string, options?: CallOptions): Promise<TabletInfo[]> {
    checkOptions('onTable', options, 'tables.listTablets');
    return (await listTablets(this.session, table, options)).map(({ rows, server, files, bytes, entries }) => ({
      start: rows.after,
      end: rows.through,
      server,
      files,
      bytes,
      entries,
    }));
  }

  /** Cuts a range at the bounds of tablets into at most `max` ranges, in order. */
  async splitRangeByTablets(table: string, range: Range, max: number, options?: CallOptions): Promise<Range[]> {
    checkOptions('onTable', options, 'tables.splitRangeByTablets');
    return splitRangeByTablets(this.session, table, range, max, options);
  }

  /** The greatest row in which a scan with these options finds an entry. */
  async getMaxRow(table: string, options?: MaxRowOptions): Promise<Uint8Array | undefined> {
    checkOptions('tables.getMaxRow', options);
    return getMaxRow(this.scanner, table, options);
  }

  /** Writes what is in memory to files. Writes are durable without it. */
  async flush(table: string, options: FlushOptions = {}): Promise<Operation> {
    checkOptions('tables.flush', options);
    return this.startOnTable('tables.flush', { table, rows: spanOf(options) }, options);
  }

  /** Rewrites each tablet as one file, without deleted data. */
  async compact(table: string, options: CompactOptions = {}): Promise<Operation> {
    checkOptions('tables.compact', options);
    const { flush, iterators = [] } = options;
    return this.startOnTable(
      'tables.compact',
      { table, rows: spanOf(options), flush, iterators: [...iterators] },
      options,
    );
  }

  /** Joins the tablets that overlap the rows. It copies no data. */
  async merge(table: string, options: MergeOptions = {}): Promise<Operation> {
    checkOptions('tables.merge', options);
    const { size, force } = options;
    return this.startOnTable('tables.merge', { table, rows: spanOf(options), size, force }, options);
  }

  /** Removes the rows in `(start, end]`, however many there are, without reading them. With no bounds, that is all. */
  deleteRows(table: string, options: DeleteRowsOptions): Promise<Operation>;
  /** Removes the whole rows of a range. It writes again what else their files hold of those tablets, and adds no split point. */
  deleteRows(table: string, range: Range, options?: OperationOptions): Promise<Operation>;
  async deleteRows(table: string, options: DeleteRowsOptions | Range, more: OperationOptions = {}): Promise<Operation> {
    if (options instanceof Range) {
      checkOptions('tableOperation', more, 'tables.deleteRows');
      return this.startOnTable('tables.deleteRows', { table, ranges: [rowsToRemove(options)] }, more);
    }
    checkOptions('tables.deleteRows', options);
    if (options === undefined || options === null)
      throw invalid('Give the rows to delete, such as { start: …, end: … }, or {} for all');
    return this.startOnTable('tables.deleteRows', { table, rows: spanToDelete(options) }, options);
  }

  /**
   * Removes the whole rows of the ranges from every file of the table, and adds no split point. Resolves to where copies of
   * them remain, and until when.
   */
  async erase(table: string, ranges: Range | Iterable<Range>, options?: WaitOptions): Promise<ErasureReport> {
    checkOptions('tables.erase', options);
    return erase(this.session, table, ranges, options);
  }

  /** A new table with the same data, splits and properties. The two share files, and change independently. */
  async clone(table: string, newName: string, options: CloneOptions = {}): Promise<Operation> {
    checkOptions('tables.clone', options);
    const { flush, offline, properties: set = {}, excludeProperties = [] } = options;
    const both = excludeProperties.find((key) => Object.hasOwn(set, key));
    if (both !== undefined) throw invalid(`The property ${both} cannot be both set and excluded`);
    const properties = { ...set, ...Object.fromEntries(excludeProperties.map((key) => [key, null])) };
    return startOperation(this.session, 'tables.clone', { table, newName, flush, offline, properties }, options);
  }

  /** Reads and writes are refused at once. The operation ends when everything is in files and no server has the table. */
  async offline(table: string, options?: OperationOptions): Promise<Operation> {
    checkOptions('tableOperation', options, 'tables.offline');
    return startOperation(this.session, 'tables.offline', { table }, options);
  }

  async online(table: string, options?: OperationOptions): Promise<Operation> {
    checkOptions('tableOperation', options, 'tables.online');
    return startOperation(this.session, 'tables.online', { table }, options);
  }

  async isOnline(table: string, options?: CallOptions): Promise<boolean> {
    checkOptions('onTable', options, 'tables.isOnline');
    return (await describeTable(this.session, table, options)).online;
  }

  /** What is only in memory is not counted. */
  async diskUsage(tables: string | Iterable<string>, options?: CallOptions): Promise<DiskUsage[]> {
    checkOptions('call', options, 'tables.diskUsage');
    const names = typeof tables === 'string' ? [tables] : [...tables];
    return (await this.session.call('tables.diskUsage', { tables: names }, options)).usage;
  }

  /**
   * Moves the RFiles of a local folder into the table, or copies those under an allowed `s3://` prefix. A file that
   * cannot be imported does not fail the call: the report lists it.
   */
  async importDirectory(
    table: string,
    source: string,
    options?: ImportDirectoryOptions,
  ): Promise<ImportDirectoryReport> {
    checkOptions('tables.importDirectory', options);
    return (await import('../files/index.ts')).importDirectory(this.session, this, table, source, options);
  }

  /** Writes an offline table, with its files, to a local folder in Accumulo's export format. */
  async exportTable(table: string, directory: string, options?: TransferOptions): Promise<TableTransferReport> {
    checkOptions('tables.exportTable', options);
    return (await import('../files/index.ts')).exportTable(this.session, this, table, directory, options);
  }

  /** Creates a table from an export, which stays as it is. The report lists the settings that were not taken over. */
  async importTable(
    table: string,
    directories: string | readonly string[],
    options?: TransferOptions,
  ): Promise<TableTransferReport> {
    checkOptions('waiting', options, 'tables.importTable');
    return (await import('../files/index.ts')).importTable(this.session, this, table, directories, options);
  }

  async cancelCompaction(table: string, options?: CallOptions): Promise<void> {
    checkOptions('onTable', options, 'tables.cancelCompaction');
    await this.session.call('tables.cancelCompaction', { table }, options);
  }

  /** The values in effect, from whichever level. */
  async getProperties(table: string, options?: CallOptions): Promise<Record<string, string>> {
    checkOptions('onTable', options, 'tables.getProperties');
    return effective(await this.getPropertyLevels(table, options));
  }

  async getPropertyLevels(table: string, options?: CallOptions): Promise<PropertyLevels> {
    checkOptions('onTable', options, 'tables.getPropertyLevels');
    return this.session.call('tables.properties', { table }, options);
  }

  /** Makes all the changes or none. `null` or empty text removes the table's own setting. */
  async setProperties(
    table: string,
    properties: Readonly<Record<string, string | null>>,
    options?: CallOptions,
  ): Promise<void> {
    checkOptions('onTable', options, 'tables.setProperties');
    await this.session.change('tables.setProperties', { table, properties }, options);
  }

  /**
   * Lets `modify` change the table's own properties, and stores them if nobody else has changed them meanwhile. Otherwise
   * it starts again. Resolves to what was stored.
   */
  async modifyProperties(
    table: string,
    modify: PropertyModifier,
    options?: CallOptions,
  ): Promise<Record<string, string>> {
    checkOptions('onTable', options, 'tables.modifyProperties');
    return modifyProperties(await this.holder(table, options), modify);
  }

  async setProperty(table: string, key: string, value: string, options?: CallOptions): Promise<void> {
    checkOptions('onTable', options, 'tables.setProperty');
    return this.setProperties(table, { [key]: value }, options);
  }

  async removeProperty(table: string, key: string, options?: CallOptions): Promise<void> {
    checkOptions('onTable', options, 'tables.removeProperty');
    return this.setProperties(table, { [key]: null }, options);
  }

  async attachIterator(table: string, iterator: IteratorSetting, options: IteratorScopeOptions = {}): Promise<void> {
    checkOptions('tables.attachIterator', options);
    const scopes = [...(options.scopes ?? ITERATOR_SCOPES)];
    await this.session.change('tables.attachIterator', { table, iterator, scopes }, options);
  }

  async removeIterator(table: string, name: string, options: IteratorScopeOptions = {}): Promise<void> {
    checkOptions('tables.attachIterator', options, 'tables.removeIterator');
    return removeIterator(await this.holder(table, options), name, options.scopes);
  }

  /** The attached iterators of each scope, by priority. */
  async listIterators(table: string, options?: CallOptions): Promise<Record<IteratorScope, IteratorSetting[]>> {
    checkOptions('onTable', options, 'tables.listIterators');
    return iteratorsByScope(await this.getProperties(table, options));
  }

  /** Resolves to the constraint's number: the lowest that is free. */
  async addConstraint(table: string, type: string, options?: CallOptions): Promise<number> {
    checkOptions('onTable', options, 'tables.addConstraint');
    const kept = await keptToTable(this.session, table, options);
    await this.session.change('tables.addConstraint', { table, type }, kept);
    return numberOfAdded(type, await this.listConstraints(table, kept), `table ${table}`);
  }

  async removeConstraint(table: string, number: number, options?: CallOptions): Promise<void> {
    checkOptions('onTable', options, 'tables.removeConstraint');
    return this.removeProperty(table, `table.constraint.${number}`, options);
  }

  /** Each constraint's number, by its type. */
  async listConstraints(table: string, options?: CallOptions): Promise<Map<string, number>> {
    checkOptions('onTable', options, 'tables.listConstraints');
    return constraintNumbers(await this.getProperties(table, options));
  }

  /** Replaces all groups. New files follow them; `compact` converts the old ones. */
  async setLocalityGroups(
    table: string,
    groups: Readonly<Record<string, readonly BytesLike[]>>,
    options?: CallOptions,
  ): Promise<void> {
    checkOptions('onTable', options, 'tables.setLocalityGroups');
    const added = localityGroupProperties(groups);
    return replaceProperties(await this.holder(table, options), (key) => key.startsWith('table.group.'), added);
  }

  async getLocalityGroups(table: string, options?: CallOptions): Promise<LocalityGroups> {
    checkOptions('onTable', options, 'tables.getLocalityGroups');
    return localityGroups(await this.getProperties(table, options));
  }

  /** The server looks for the table at each attempt of these calls, so a retry must not go by the name. */
  private async startOnTable<M extends `tables.${'flush' | 'compact' | 'merge' | 'deleteRows'}`>(
    method: M,
    params: ChangeParams<M> & { readonly table: string },
    options: OperationOptions,
  ): Promise<Operation> {
    return startOperation(this.session, method, params, {
      ...options,
      ...(await keptToTable(this.session, params.table, options)),
    });
  }

  private async holder(table: string, options?: CallOptions): Promise<PropertyHolder> {
    const kept = await keptToTable(this.session, table, options);
    return {
      own: async () => (await this.getPropertyLevels(table, kept)).table,
      change: (properties, expected) =>
        this.session.change('tables.setProperties', { table, properties, expected }, kept),
    };
  }
}
