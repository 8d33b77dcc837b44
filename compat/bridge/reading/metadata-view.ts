// `accumulo.metadata` and `accumulo.root`, in which clients look up tablets.
//
// The first is Cumulo's `!METADATA` with this bridge as every tablet's server. The second has one row, for the only tablet of
// the first. Clients read both through WholeRowIterator, which would hide the columns that have to change. So that one is
// applied here, and any other iterator on the servers.

import { concatBytes, EMPTY, equalBytes, toBytes, toText } from '../../../lib/base/bytes.ts';
import { CumuloError } from '../../../lib/base/errors.ts';
import type { EntryBatch } from '../../../lib/data/batch.ts';
import { BatchBuilder } from '../../../lib/data/batch-builder.ts';
import { Key } from '../../../lib/data/key.ts';
import { metadataRow, previousRowValue } from '../../../lib/data/metadata-entries.ts';
import { Range } from '../../../lib/data/range.ts';
import { ALL_ROWS } from '../../../lib/data/row-span.ts';
import { METADATA_TABLE, METADATA_TABLE_ID } from '../../../lib/settings/permissions.ts';
import type { Identity } from '../identity.ts';
import type { Names } from '../names.ts';
import { REPLICATION_TABLE_ID, ROOT_TABLE_ID } from '../system-tables.ts';
import { VOLUME_DIRECTORY } from '../volume.ts';
import type { Query } from './query.ts';
import { pathInVolume, type ShownTablet, shownTablet } from './shown-tablet.ts';

type Cell = readonly [key: Key, value: Uint8Array];
type Row = readonly [row: Uint8Array, cells: Cell[]];

/** For a file that is not in a volume. Clients check that its path has this shape, and cannot open it. */
export function pathOfFile(name: string): string {
  return `cumulo://instance/accumulo/${name.replace(/[^/]*$/, `${DIRECTORY}/$&`)}`;
}

const DIRECTORY = 'default_tablet';
const isWholeRow = ({ type }: { readonly type: string }): boolean => /(^|\.)WholeRowIterator$/.test(type);

function cell(row: Uint8Array, family: string, qualifier: string, value: string | Uint8Array): Cell {
  return [new Key(row, family, qualifier, EMPTY, 0n), toBytes(value)];
}

function isFetched({ family, qualifier }: Key, { columns }: Query): boolean {
  return (
    columns.length === 0 ||
    columns.some((each) => equalBytes(each.family, family) && equalBytes(each.qualifier ?? qualifier, qualifier))
  );
}

function onlyTabletOf(tableId: string): Row {
  const row = metadataRow(tableId, ALL_ROWS);
  return [
    row,
    [
      cell(row, 'srv', 'dir', DIRECTORY),
      cell(row, 'srv', 'time', 'L0'),
      cell(row, '~tab', '~pr', previousRowValue(ALL_ROWS)),
    ],
  ];
}

function int32(value: number): Uint8Array {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return bytes;
}

function asWholeRow(row: Uint8Array, cells: readonly Cell[]): Cell {
  const sized = (bytes: Uint8Array): Uint8Array[] => [int32(bytes.length), bytes];
  const parts = cells.flatMap(([{ family, qualifier, visibility }, value]) => [
    ...[family, qualifier, visibility].flatMap(sized),
    new Uint8Array(8),
    ...sized(value),
  ]);
  return [new Key(row), concatBytes([int32(cells.length), ...parts])];
}

export class MetadataView {
  constructor(
    private readonly names: Names,
    private readonly identity: Identity,
  ) {}

  async *read(tableId: string, ranges: readonly Range[], query: Query): AsyncGenerator<{ batch: EntryBatch }, void> {
    const { iterators } = query;
    if (tableId === REPLICATION_TABLE_ID) throw new CumuloError('TABLE_OFFLINE', 'The replication table is offline');
    await this.names.refresh();
    for (const range of Range.mergeOverlapping(ranges)) {
      for await (const [row, all] of tableId === ROOT_TABLE_ID ? this.rootRows(query) : this.tabletRows(range, query)) {
        const fetched = all.filter(([key]) => isFetched(key, query)).sort(([a], [b]) => a.compare(b));
        const cells = iterators.some(isWholeRow) && fetched.length > 0 ? [asWholeRow(row, fetched)] : fetched;
        const builder = new BatchBuilder();
        for (const [key, value] of cells) if (range.contains(key)) builder.addKey(key, value);
        if (builder.count > 0) yield { batch: builder.finish() };
      }
    }
  }

  private async *rootRows({ client, address }: Query): AsyncGenerator<Row> {
    // Nothing else would notice that the login is no longer good.
    await client.security.whoami();
    const [row, cells] = onlyTabletOf(METADATA_TABLE_ID);
    yield [row, [this.location(row, address), ...cells]];
  }

  private async *tabletRows({ start, end }: Range, query: Query): AsyncGenerator<Row> {
    const { client, authorizations } = query;
    const iterators = query.iterators.filter((each) => !isWholeRow(each));
    if (iterators.length === 0) yield onlyTabletOf(REPLICATION_TABLE_ID);
    const scan = client.scan(METADATA_TABLE, { range: new Range(start?.row, end?.row), authorizations, iterators });
    for await (const { row, entries } of scan.rows()) {
      const tablet = shownTablet(row, entries, this.names.current);
      const cells: Cell[] = [];
      for (const { key, value } of entries) cells.push(...(await this.cellsFor(tablet, [key, value], query)));
      yield [row, cells];
    }
  }

  /** What clients see in place of a cell of `!METADATA`. */
  private async cellsFor(tablet: ShownTablet, [key, value]: Cell, query: Query): Promise<Cell[]> {
    const { row } = key;
    const [family, qualifier] = [key.family, key.qualifier].map(toText);
    const volume = tablet.isKnown ? this.identity.volume : undefined;
    if (family === 'loc' || family === 'log') return [];
    if (family === 'file') {
      // Most readers only look for locations, and need no link to be made.
      if (query.columns.length > 0 && !query.columns.some((each) => equalBytes(each.family, key.family))) return [];
      const path = volume ? await pathInVolume(volume, tablet, qualifier, toText(value)) : pathOfFile(qualifier);
      return [cell(row, family, path, value)];
    }
    if (family === 'srv' && qualifier === 'dir')
      return [cell(row, family, qualifier, volume ? VOLUME_DIRECTORY : DIRECTORY)];
    return [[key, value], ...(family === '~tab' && !tablet.isAtRest ? [this.location(row, query.address)] : [])];
  }

  private location(row: Uint8Array, address: string): Cell {
    return cell(row, 'loc', this.identity.session.toString(16), address);
  }
}
