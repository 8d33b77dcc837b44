// A run is part of a dead server's log, sorted by table and row so that each tablet reads only its own share:
//   sealed blocks, each with the writes to one tablet; the sealed index of the blocks; u32 length of that index.
import { concatBytes, viewOf } from '../data/bytes.ts';
import { groupBy } from '../data/collections.ts';
import { CumuloError } from '../data/errors.ts';
import { compareSpanStarts, intersectSpans, type RowSpan, tabletName } from '../data/row-span.ts';
import { mapLimited } from '../data/runtime/concurrency.ts';
import { seal, unseal } from '../metadata/envelope.ts';
import type { ObjectInfo, ObjectStore } from '../storage/ports.ts';
import type { LoggedWrite } from './record.ts';

export interface CountedWrite {
  readonly counter: number;
  readonly write: LoggedWrite;
}

interface BlockInfo {
  readonly tableId: string;
  readonly rows: RowSpan;
  readonly lastCounter: number;
  readonly offset: number;
  readonly length: number;
}

/** Requires: the writes of one record are together and in their order. */
export function* encodeRun(writes: readonly CountedWrite[]): Generator<Uint8Array> {
  const blocks = [...groupBy(writes, ({ write }) => tabletName(write.tableId, write.rows)).values()];
  blocks.sort(
    ([{ write: a }], [{ write: b }]) =>
      Number(a.tableId > b.tableId) - Number(a.tableId < b.tableId) || compareSpanStarts(a.rows, b.rows),
  );
  const index: BlockInfo[] = [];
  let offset = 0;
  for (const block of blocks) {
    const sealed = seal(block);
    const { tableId, rows } = block[0].write;
    const lastCounter = block.reduce((last, { counter }) => Math.max(last, counter), 0);
    index.push({ tableId, rows, lastCounter, offset, length: sealed.length });
    offset += sealed.length;
    yield sealed;
  }
  const sealed = seal(index);
  const trailer = new Uint8Array(4);
  viewOf(trailer).setUint32(0, sealed.length, true);
  yield concatBytes([sealed, trailer]);
}

export interface ReplayRequest {
  readonly tableId: string;
  readonly rows: RowSpan;
  readonly firstCounter: number;
  readonly lastCounter: number;
}

/** The writes that touch the rows, in the order in which they were applied. They may hold other rows too. */
export async function readRuns(
  objects: ObjectStore,
  runs: readonly ObjectInfo[],
  request: ReplayRequest,
): Promise<LoggedWrite[]> {
  const { tableId, rows, firstCounter, lastCounter } = request;
  const perRun = await mapLimited(runs, 4, async (run) => {
    const wanted = (await readIndex(objects, run)).filter(
      (block) => block.tableId === tableId && block.lastCounter >= firstCounter && intersectSpans(block.rows, rows),
    );
    return mapLimited(wanted, 2, async ({ offset, length }) =>
      unseal<CountedWrite[]>(await objects.get(run.name, offset, length), run.name),
    );
  });
  // The sort is stable, and one record's writes to a row are all in one block, so they keep their order.
  return perRun
    .flat(2)
    .filter(({ counter }) => counter >= firstCounter && counter <= lastCounter)
    .sort((a, b) => a.counter - b.counter)
    .map(({ write }) => write);
}

async function readIndex(objects: ObjectStore, { name, size }: ObjectInfo): Promise<BlockInfo[]> {
  const length = viewOf(await objects.get(name, size - 4, 4)).getUint32(0, true);
  if (length === 0 || length > size - 4) throw new CumuloError('CORRUPT', `${name} is damaged: its index does not fit`);
  return unseal<BlockInfo[]>(await objects.get(name, size - 4 - length, length), name);
}
