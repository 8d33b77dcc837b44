import { type BytesLike, compareBytes, EMPTY } from '../../lib/base/bytes.ts';
import { groupBy, sumOf } from '../../lib/base/collections.ts';
import { LIMITS } from '../../lib/base/limits.ts';
import type { EntryBatch } from '../../lib/data/batch.ts';
import { BatchBuilder } from '../../lib/data/batch-builder.ts';
import { metadataRow, previousRowValue, timeValue } from '../../lib/data/metadata-entries.ts';
import type { Range } from '../../lib/data/range.ts';
import type { EntrySource } from '../../lib/iterators/contract.ts';
import type { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import type { Table } from '../../lib/metadata/catalog/table.ts';
import type { FileLists } from '../../lib/metadata/file-lists.ts';
import { FILE_PREFIX } from '../../lib/metadata/files.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import { type TabletRecord, tabletRef, tabletsOf } from '../../lib/metadata/tablets.ts';

export interface MetadataDeps {
  readonly store: MetadataStore;
  readonly lists: FileLists;
  readonly catalogCache: CatalogCache;
}

/** The tables that the reader may know of. */
export type ShownTables = (catalog: Catalog) => readonly Table[];

/** The tablets' records, as the rows of Accumulo's metadata table. Each row is read at one moment, but not all at the same. */
export class MetadataSource implements EntrySource {
  private rows: AsyncGenerator<EntryBatch, undefined> | undefined;

  constructor(
    private readonly deps: MetadataDeps,
    private readonly shown: ShownTables,
  ) {}

  seek(range: Range): void {
    this.rows = this.read(range);
  }

  async next(): Promise<EntryBatch | undefined> {
    return (await this.rows?.next())?.value;
  }

  fork(): EntrySource {
    return new MetadataSource(this.deps, this.shown);
  }

  private async *read(range: Range): AsyncGenerator<EntryBatch, undefined> {
    const { store, lists, catalogCache } = this.deps;
    const start = range.start?.row ?? EMPTY;
    const ids = this.shown(catalogCache.current)
      .map(({ id }) => id)
      .sort((a, b) => (`${a};` < `${b};` ? -1 : 1));
    for (const id of ids) {
      const [least, last] = [metadataRow(id, { through: EMPTY }), metadataRow(id, {})];
      if (compareBytes(last, start) < 0) continue;
      if (range.end && compareBytes(range.end.row, least) < 0) return;
      const through =
        compareBytes(start, least) <= 0
          ? EMPTY
          : start.subarray(least.length, least.length + LIMITS['split point size']);
      const from = tabletRef(id, compareBytes(start, last) === 0 ? {} : { through }).sort;
      for await (const { value } of store.scan(tabletsOf(id), from)) {
        const entries = entriesOf(await lists.open(value));
        const past = entries.firstPast(range);
        yield entries.slice(entries.firstIn(range), past);
        if (past < entries.count) return;
      }
    }
  }
}

function entriesOf({ tableId, rows, files, owner, logs, time }: TabletRecord): EntryBatch {
  const builder = new BatchBuilder();
  const row = metadataRow(tableId, rows);
  const add = (family: string, columns: readonly (readonly [string, BytesLike])[]): void => {
    for (const [qualifier, value] of columns.toSorted(([a], [b]) => (a < b ? -1 : 1)))
      builder.add(row, family, qualifier, EMPTY, value, 0n, 0);
  };
  add(
    'file',
    [...groupBy(files, ({ name }) => name)].map(([name, parts]) => {
      const sizes = [sumOf(parts, ({ bytes }) => bytes), sumOf(parts, ({ entries }) => entries)];
      const stamped = parts.find(({ timestamp }) => timestamp !== undefined);
      return [name, [...sizes, ...(stamped === undefined ? [] : [stamped.timestamp])].join(',')];
    }),
  );
  add('loc', owner === undefined ? [] : [[owner.id, owner.url.replace(/^\w+:\/\//, '')]]);
  add(
    'log',
    logs.map(({ id, firstCounter }) => [id, String(firstCounter)]),
  );
  add('srv', [
    ['dir', `${FILE_PREFIX}${tableId}`],
    ['time', timeValue(time)],
  ]);
  add('~tab', [['~pr', previousRowValue(rows)]]);
  return builder.finish();
}
