import { hasCode } from '../base/errors.ts';
import { MiB } from '../base/limits.ts';
import { ReadCache } from '../base/read-cache.ts';
import { prefetched } from '../base/runtime/concurrency.ts';
import type { Runtime } from '../base/runtime/runtime.ts';
import type { RowSpan } from '../data/row-span.ts';
import { Codec } from '../metadata/stored/codec.ts';
import * as is from '../metadata/stored/shapes.ts';
import type { StoredTablet } from '../metadata/tablets.ts';
import type { ObjectInfo, ObjectStore } from '../storage/ports.ts';
import { RECEIPT, type Receipt } from './record.ts';

interface StoredWriter {
  readonly writer: string;
  readonly number: number;
  readonly ageMs: number;
  readonly receipts: readonly Receipt[];
  /** One span around the rows of its earlier batches, or none. If it is unset, they may have had any rows. */
  readonly earlierRows?: readonly RowSpan[];
}

export interface StoredReceipts {
  readonly writers: readonly StoredWriter[];
  readonly forgottenAgeMs?: number;
}

export const STORED_RECEIPTS = new Codec(
  is.object<StoredReceipts>({
    writers: is.list(
      is.object<StoredWriter>({
        writer: is.text,
        number: is.number,
        ageMs: is.number,
        receipts: is.list(RECEIPT),
        earlierRows: is.optional(is.list(is.span)),
      }),
    ),
    forgottenAgeMs: is.optional(is.number),
  }),
);

/** In place of an object that is missing or damaged. It held no cells, so all that is lost is the answer to some retries. */
export const ALL_FORGOTTEN: StoredReceipts = { writers: [], forgottenAgeMs: 0 };

/** As they are stored. Decoded, they take a few times that. */
const KEPT_BYTES = 8 * MiB;

/** Reads tablets' stored receipts. The pieces of a split share one object until each flushes, so the latest are kept. */
export class ReceiptReader {
  private readonly kept = new ReadCache<StoredReceipts>(KEPT_BYTES);

  constructor(
    private readonly objects: ObjectStore,
    private readonly runtime: Runtime,
  ) {}

  /** Gives each tablet with its receipts. */
  of(tablets: readonly StoredTablet[]): AsyncIterable<[StoredTablet, StoredReceipts]> {
    const ahead = { count: 16, bytes: KEPT_BYTES, bytesOf: ({ receipts }: StoredTablet) => receipts?.size ?? 0 };
    return prefetched(tablets, ahead, (tablet) => this.read(tablet));
  }

  async read({ receipts: object }: StoredTablet): Promise<StoredReceipts> {
    if (object === undefined) return { writers: [] };
    try {
      return await this.kept.get(object.name, object.size, () => this.fetch(object));
    } catch (error) {
      if (!hasCode(error, 'OBJECT_MISSING', 'CORRUPT')) throw error;
      this.runtime.logger.warn({ error: error.message }, 'Receipts are lost, so retries of earlier writes are refused');
      return ALL_FORGOTTEN;
    }
  }

  /** Frees the memory. Call it when no tablet has been loaded for a while. */
  forget(): void {
    this.kept.clear();
  }

  private async fetch({ name, size }: ObjectInfo): Promise<StoredReceipts> {
    return STORED_RECEIPTS.decode(await this.objects.get(name, 0, size), name);
  }
}
