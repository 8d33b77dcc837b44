import { allFinished } from '../base/runtime/concurrency.ts';
import { type Runtime, uniqueId } from '../base/runtime/runtime.ts';
import { checkAborted, retry } from '../base/runtime/waiting.ts';
import type { LogStream } from '../storage/ports.ts';
import { decodeRecord, encodeRecord, type NumberedRecord } from './record.ts';
import { ancestorsOf, type Positions } from './shards.ts';

export interface LogPage {
  /** In no order, perhaps with duplicates. */
  readonly records: readonly NumberedRecord[];
  readonly shard: string;
  /** Reading the shard again from here misses nothing that has not been seen. */
  readonly position: string;
}

export interface LogRequest {
  readonly logId: string;
  /** From the server's checkpoint. Shards that had closed before these opened hold nothing that is needed. */
  readonly positions: Positions;
  /** How far an earlier reading came. Unlike `positions`, that says nothing about a shard's ancestors. */
  readonly resumeAt: Positions;
  readonly signal: AbortSignal;
}

/**
 * Passes on every record of a dead server's log that was stored before this call, from the given positions on. An empty
 * page proves nothing, so each open shard is read until a marker appended now comes back, and each closed one to its end.
 * Shards are read in parallel, and so calls of `take` overlap.
 */
export async function readLog(
  stream: LogStream,
  runtime: Runtime,
  { logId, positions, resumeAt, signal }: LogRequest,
  take: (page: LogPage) => Promise<void>,
): Promise<void> {
  const persist = <T>(attempt: () => Promise<T>): Promise<T> => retry(runtime, { signal }, attempt);
  const shards = await persist(() => stream.shards());
  const over = ancestorsOf(Object.keys(positions), shards);
  const failed = new AbortController();

  const readShard = async (shard: string, open: boolean): Promise<void> => {
    // One marker per shard: if the shard has just closed, its marker lands in another, and must not end that one.
    const marker = uniqueId(runtime.random);
    if (open) await persist(() => stream.append(shard, encodeRecord({ marker })));
    let position: string | undefined = resumeAt[shard] ?? positions[shard];
    await persist(async () => {
      for await (const page of stream.read(shard, position)) {
        checkAborted(signal);
        if (failed.signal.aborted) return;
        if (page.length === 0) continue;
        const decoded = page.flatMap(({ data }) => decodeRecord(data) ?? []);
        const records = decoded.filter((record): record is NumberedRecord => 'log' in record && record.log === logId);
        await take({ records, shard, position: page[page.length - 1].position });
        position = page[page.length - 1].position;
        if (decoded.some((record) => 'marker' in record && record.marker === marker)) return;
      }
    });
  };

  await allFinished(
    shards
      .filter(({ id }) => Object.hasOwn(positions, id) || !over.has(id))
      .map(({ id, open }) =>
        readShard(id, open).catch((error) => {
          failed.abort();
          throw error;
        }),
      ),
  );
}
