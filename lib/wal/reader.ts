import { allFinished, mapLimited } from '../base/runtime/concurrency.ts';
import { type Runtime, uniqueId } from '../base/runtime/runtime.ts';
import { checkAborted, retry, sleep } from '../base/runtime/waiting.ts';
import type { LogStream, Shard } from '../storage/ports.ts';
import { decodeRecord, encodeRecord } from './record.ts';
import { ancestorsOf, comparePositions, type Positions } from './shards.ts';

/** Each may hold a page of 10 MiB. */
const SHARDS_AT_ONCE = 32;

/** Where a dead server's last records are, among everyone's in the stream. */
export interface TailBounds {
  /** From the server's checkpoint. Shards that had closed before these opened hold nothing that is needed. */
  readonly starts: Positions;
  /** How far an earlier reading came. Unlike `starts`, that says nothing about a shard's ancestors. */
  readonly reached: Positions;
  /** Of the first markers after the server's death. Shards that opened after these hold nothing that is needed. */
  readonly ends: Positions;
}

export interface Marks {
  readonly shards: readonly Shard[];
  /** By open shard. */
  readonly markers: Readonly<Record<string, string>>;
  readonly positions: Positions;
}

export interface LogPage {
  readonly shard: string;
  /** Reading the shard again from here misses nothing that has not been seen. */
  readonly position: string;
  /** Of any log, in no order, perhaps with duplicates. */
  readonly records: readonly { readonly log: string; readonly counter: number; readonly data: Uint8Array }[];
}

/** An empty page proves nothing. So a reader appends a marker to each open shard, and reads until that comes back. */
export async function markShards(stream: LogStream, runtime: Runtime, signal: AbortSignal): Promise<Marks> {
  const shards = await retry(runtime, { signal }, () => stream.shards());
  const markers: Record<string, string> = {};
  const positions: Record<string, string> = {};
  await allFinished(
    shards
      .filter(({ open }) => open)
      .map(async ({ id }) => {
        // One marker per shard: if the shard has just closed, its marker lands in another, and must not end that one.
        const marker = uniqueId(runtime.random);
        const place = await retry(runtime, { signal }, () => stream.append(id, encodeRecord({ marker })));
        markers[id] = marker;
        if (place.shard === id) positions[id] = place.position;
      }),
  );
  // A large page blocks its shard's reads for seconds, so the first should not just miss the marker.
  await sleep(runtime.clock, stream.pace.readableAfterMs, signal);
  return { shards, markers, positions };
}

/**
 * Reads each shard once, for all the tails: from the earliest place that any needs, to the latest of their ends, or to the
 * end of a closed shard. A tail's end stays where its first marker was. The markers of a later reading only stand in for
 * those, which may have left the stream by then. Shards are read in parallel, and so calls of `take` overlap.
 */
export async function readTails(
  stream: LogStream,
  { runtime, signal }: { readonly runtime: Runtime; readonly signal: AbortSignal },
  { shards, markers }: Marks,
  tails: readonly TailBounds[],
  take: (page: LogPage) => Promise<void>,
): Promise<void> {
  let hasFailed = false;
  const readShard = async (shard: string, from: string | undefined, end: string | undefined): Promise<void> => {
    let position = from;
    await retry(runtime, { signal }, async () => {
      for await (const page of stream.read(shard, position)) {
        checkAborted(signal);
        if (hasFailed) return;
        if (page.length === 0) continue;
        const decoded = page.flatMap(({ data }) => {
          const record = decodeRecord(data);
          return record ? { record, data } : [];
        });
        const records = decoded.flatMap(({ record, data }) =>
          'log' in record ? { log: record.log, counter: record.counter, data } : [],
        );
        const last = page[page.length - 1].position;
        await take({ shard, position: last, records });
        position = last;
        if (end !== undefined && comparePositions(last, end) > 0) return;
        if (decoded.some(({ record }) => 'marker' in record && record.marker === markers[shard])) return;
      }
    });
  };

  const needs = tails.map((tail) => ({ tail, shards: shardsOf(tail, shards) }));
  await mapLimited(shards, SHARDS_AT_ONCE, async ({ id }) => {
    const wanting = needs.filter(({ shards }) => shards.has(id)).map(({ tail }) => tail);
    if (wanting.length === 0 || hasFailed) return;
    const from = inOrder(wanting.map(({ reached, starts }) => reached[id] ?? starts[id])).at(0);
    const end = inOrder(wanting.map(({ ends }) => ends[id])).at(-1);
    await readShard(id, from, end).catch((error) => {
      hasFailed = true;
      throw error;
    });
  });
}

function shardsOf({ starts, ends }: TailBounds, shards: readonly Shard[]): Set<string> {
  const earlier = ancestorsOf(Object.keys(starts), shards);
  const isEarlier = (id: string): boolean => earlier.has(id) && !Object.hasOwn(starts, id);
  const isLater = (id: string): boolean => [...ancestorsOf([id], shards)].some((each) => Object.hasOwn(ends, each));
  return new Set(shards.map(({ id }) => id).filter((id) => !isEarlier(id) && !isLater(id)));
}

/** None if any is unknown, because that tail then needs the shard as far as it goes. */
function inOrder(positions: readonly (string | undefined)[]): string[] {
  return positions.every((position) => position !== undefined) ? positions.toSorted(comparePositions) : [];
}
