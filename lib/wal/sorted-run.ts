// A run is part of a dead server's log, sorted by table and row so that each tablet reads only its own share:
//   sealed blocks, each with some writes to one tablet in order; the sealed index of the blocks; u32 length of that index.

import { concatBytes, viewOf } from '../base/bytes.ts';
import { groupBy } from '../base/collections.ts';
import { CumuloError } from '../base/errors.ts';
import { MiB } from '../base/limits.ts';
import { compareSpanStarts, type RowSpan, tabletName } from '../data/row-span.ts';
import { Codec } from '../metadata/stored/codec.ts';
import * as is from '../metadata/stored/shapes.ts';
import type { ObjectInfo, ObjectStore } from '../storage/ports.ts';
import { LOGGED_WRITE, type LoggedWrite, writeBytes } from './record.ts';

export interface CountedWrite {
  readonly counter: number;
  readonly write: LoggedWrite;
}

export interface BlockInfo {
  readonly tableId: string;
  readonly rows: RowSpan;
  readonly firstCounter: number;
  readonly lastCounter: number;
  readonly offset: number;
  readonly length: number;
}

const BLOCK = new Codec(is.list(is.object<CountedWrite>({ counter: is.number, write: LOGGED_WRITE })));
const INDEX = new Codec(
  is.list(
    is.object<BlockInfo>({
      tableId: is.text,
      rows: is.span,
      firstCounter: is.number,
      lastCounter: is.number,
      offset: is.number,
      length: is.number,
    }),
  ),
);

const BLOCK_BYTES = MiB;

export const byCounter = (a: CountedWrite, b: CountedWrite): number => a.counter - b.counter;

function* blocksOf(writes: readonly CountedWrite[]): Generator<CountedWrite[]> {
  const tablets = [...groupBy(writes, ({ write }) => tabletName(write.tableId, write.rows)).values()];
  tablets.sort(
    ([{ write: a }], [{ write: b }]) =>
      Number(a.tableId > b.tableId) - Number(a.tableId < b.tableId) || compareSpanStarts(a.rows, b.rows),
  );
  for (const tablet of tablets) {
    tablet.sort(byCounter);
    for (let from = 0, to = 0; from < tablet.length; from = to) {
      for (let bytes = 0; to < tablet.length && bytes < BLOCK_BYTES; to++) bytes += writeBytes(tablet[to].write);
      yield tablet.slice(from, to);
    }
  }
}

/** Every sort here is stable, so the writes of one record stay in their order. */
export function* encodeRun(writes: readonly CountedWrite[]): Generator<Uint8Array> {
  const index: BlockInfo[] = [];
  let offset = 0;
  for (const block of blocksOf(writes)) {
    const sealed = BLOCK.encode(block);
    const [{ counter: firstCounter, write }] = block;
    const lastCounter = block[block.length - 1].counter;
    index.push({ tableId: write.tableId, rows: write.rows, firstCounter, lastCounter, offset, length: sealed.length });
    offset += sealed.length;
    yield sealed;
  }
  const sealed = INDEX.encode(index);
  const trailer = new Uint8Array(4);
  viewOf(trailer).setUint32(0, sealed.length, true);
  yield concatBytes([sealed, trailer]);
}

export async function readBlock(
  objects: ObjectStore,
  name: string,
  { offset, length }: BlockInfo,
): Promise<readonly CountedWrite[]> {
  return BLOCK.decode(await objects.get(name, offset, length), name);
}

export async function readIndex(objects: ObjectStore, { name, size }: ObjectInfo): Promise<readonly BlockInfo[]> {
  const length = viewOf(await objects.get(name, size - 4, 4)).getUint32(0, true);
  if (length === 0 || length > size - 4) throw new CumuloError('CORRUPT', `${name} is damaged: its index does not fit`);
  return INDEX.decode(await objects.get(name, size - 4 - length, length), name);
}
