import { uniqueId } from '../../lib/base/runtime/runtime.ts';
import { retry } from '../../lib/base/runtime/waiting.ts';
import { logPrefix, type SORTER_OBJECTS } from '../../lib/metadata/logs.ts';
import type { ObjectInfo } from '../../lib/storage/ports.ts';
import type { JobContext } from '../job.ts';
import { SAVE_FOR_MS } from './claim.ts';

/** Stores one of a sorter's objects under a new name. It goes on after the job's signal, so that progress can be saved. */
export function putLogObject(
  { storage, runtime }: JobContext,
  logId: string,
  kind: (typeof SORTER_OBJECTS)[number],
  pieces: () => Iterable<Uint8Array>,
): Promise<ObjectInfo> {
  return retry(runtime, { forMs: SAVE_FOR_MS }, async () => {
    const name = `${logPrefix(logId)}${kind}-${uniqueId(runtime.random)}`;
    let size = 0;
    async function* content(): AsyncGenerator<Uint8Array> {
      for (const piece of pieces()) {
        size += piece.length;
        yield piece;
      }
    }
    await storage.objects.putIfAbsent(name, content());
    return { name, size };
  });
}
