// The member metadata.bin of an export: Accumulo's metadata entries for each tablet of the table.

import * as v from 'valibot';
import { compareBytes, equalBytes, toBytes, toText } from '../../base/bytes.ts';
import { checkLimit } from '../../base/limits.ts';
import { Key } from '../../data/key.ts';
import { metadataRow, previousRowValue, timeValue } from '../../data/metadata-entries.ts';
import { ALL_ROWS, type RowSpan } from '../../data/row-span.ts';
import { ByteReader } from '../../rfile/format/byte-reader.ts';
import { ByteWriter } from '../../rfile/format/byte-writer.ts';
import { readKey, writeKey } from '../../rfile/format/full-key.ts';

export interface ListedFile {
  /** The last segment of its path. */
  readonly name: string;
  readonly size: number;
  readonly entries: number;
  /** Only these rows count, and of them only the tablet's. Version 1 cannot say so. */
  readonly rows?: RowSpan;
  /** Replaces that of every entry. */
  readonly timestamp?: bigint;
}

export interface TabletDescription {
  readonly rows: RowSpan;
  readonly time: { readonly type: 'millis' | 'logical'; readonly last: bigint };
  readonly files: readonly ListedFile[];
}

const SEMICOLON = 0x3b;
const FENCED_FILE = v.object({ path: v.string(), startRow: v.string(), endRow: v.string() });

/** In version 1. Requires: files sorted by name, which need no rows or timestamp. */
export function encodeTablets(tableId: string, tablets: readonly TabletDescription[]): Uint8Array {
  const output = new ByteWriter();
  for (const { rows, time, files } of tablets) {
    const row = metadataRow(tableId, rows);
    const put = (family: string, qualifier: string, value: Uint8Array): void => {
      writeKey(output, new Key(row, family, qualifier, '', 0n));
      output.i32(value.length);
      output.bytes(value);
    };
    // The place need not exist, but Accumulo wants a path of this shape.
    for (const { name, size, entries } of files)
      put('file', `file://cumulo/accumulo/tables/${tableId}/export/${name}`, toBytes(`${size},${entries}`));
    put('srv', 'time', timeValue(time));
    put('~tab', '~pr', previousRowValue(rows));
  }
  return output.written;
}

/** The tablets, which are checked to cover every row once. */
export function decodeTablets(bytes: Uint8Array, version: number): TabletDescription[] {
  const input = new ByteReader(bytes);
  const tablets: TabletDescription[] = [];
  do {
    if (input.remaining === 0) throw new Error('metadata.bin ends before the last tablet');
    const previous = tablets.at(-1);
    const tablet = readTablet(input, version);
    const { after, through } = tablet.rows;
    const end = previous?.rows.through;
    const adjoins = after && end ? equalBytes(after, end) : after === end;
    if (!adjoins || (after && through && compareBytes(after, through) >= 0))
      throw new Error(`tablet ${tablets.length + 1} does not start where the one before it ends`);
    if (previous && previous.time.type !== tablet.time.type) throw new Error('its tablets have two kinds of time');
    tablets.push(tablet);
  } while (tablets[tablets.length - 1].rows.through !== undefined);
  return tablets;
}

function readTablet(input: ByteReader, version: number): TabletDescription {
  const files: ListedFile[] = [];
  let time: TabletDescription['time'] | undefined;
  let row: Uint8Array | undefined;
  for (;;) {
    const key = readKey(input);
    const value = input.take(input.size());
    row ??= key.row;
    if (!equalBytes(row, key.row)) throw new Error('a tablet has no previous end row');
    const [family, qualifier] = [toText(key.family), toText(key.qualifier)];
    if (family === 'file') files.push(fileOf(qualifier, toText(value), version));
    else if (family === 'srv' && qualifier === 'time') time = timeOf(toText(value));
    else if (family === '~tab' && qualifier === '~pr') {
      if (time === undefined) throw new Error('a tablet has no time');
      const through = row.includes(SEMICOLON) ? bound(row.subarray(row.indexOf(SEMICOLON) + 1)) : undefined;
      return { rows: { after: value[0] ? bound(value.subarray(1)) : undefined, through }, time, files };
    }
  }
}

function bound(row: Uint8Array): Uint8Array {
  checkLimit('split point size', row.length);
  return row;
}

function timeOf(text: string): TabletDescription['time'] {
  const [, type, last] = /^([ML])(\d{1,19})$/.exec(text) ?? [];
  if (type === undefined) throw new Error(`${JSON.stringify(text.slice(0, 40))} is not the time of a tablet`);
  return { type: type === 'M' ? 'millis' : 'logical', last: BigInt(last) };
}

function fileOf(qualifier: string, value: string, version: number): ListedFile {
  const [, size, entries, time = '-1'] = /^(\d+),(\d+)(?:,(-?\d{1,19}))?$/.exec(value) ?? [];
  if (size === undefined) throw new Error(`${JSON.stringify(value.slice(0, 40))} is not the size of a file`);
  const fenced = version >= 2 ? v.parse(FENCED_FILE, JSON.parse(qualifier)) : undefined;
  const path = fenced?.path ?? qualifier;
  return {
    name: path.slice(path.lastIndexOf('/') + 1),
    size: Number(size),
    entries: Number(entries),
    rows: fenced ? { after: rowBefore(fenced.startRow), through: rowBefore(fenced.endRow) } : ALL_ROWS,
    timestamp: BigInt(time) < 0n ? undefined : BigInt(time),
  };
}

/** A fence is the least row after another: that row with a zero byte added. */
function rowBefore(fence: string): Uint8Array | undefined {
  if (fence === '') return undefined;
  const input = new ByteReader(Buffer.from(fence, 'base64url'));
  const row = input.take(input.hvar());
  if (row.at(-1) !== 0) throw new Error("a file's row range does not end in a zero byte");
  return bound(row.subarray(0, -1));
}
