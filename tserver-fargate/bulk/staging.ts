import { CumuloError, invalid } from '../../lib/base/errors.ts';
import { MiB } from '../../lib/base/limits.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import type { Pacer } from '../../lib/base/runtime/pacer.ts';
import { OWN_WORK, type YieldQueue } from '../../lib/base/runtime/yield-queue.ts';
import { type EntryBatch, FLAGS, STRIDE, UNSTAMPED } from '../../lib/data/batch.ts';
import { mutationEnd } from '../../lib/data/mutation.ts';
import { ALL_ROWS } from '../../lib/data/row-span.ts';
import type { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import type { Table } from '../../lib/metadata/catalog/table.ts';
import { type FileExtension, fileRef, NO_TABLE, type Staging, stagedFor } from '../../lib/metadata/files.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import { TabletClock } from '../../lib/metadata/tablet-clock.ts';
import { FILES_PER_ASSEMBLY } from '../../lib/rpc/methods/bulk.ts';
import { readInPieces } from '../../lib/storage/pieces.ts';
import type { ObjectInfo, Room } from '../../lib/storage/ports.ts';
import type { InspectDeps } from '../files/inspect.ts';
import { inspect } from '../files/inspect.ts';
import type { FileOwner } from '../files/running-rewrites.ts';
import { AS_IT_IS } from '../files/running-rewrites.ts';
import type { Uploader } from '../files/uploader.ts';
import type { MemoryPool } from '../memtable/pool.ts';
import { HOLD_SHARE } from '../memtable/pool.ts';
import type { ServerUsage } from '../metering/usage.ts';

/** What is inserted in one step. An entry costs about as much as this many of its bytes. */
const SLICE_BYTES = MiB / 8;
const ENTRY_BYTES = 128;
const FINDS_PER_STEP = 128;
export interface StagingDeps extends InspectDeps {
  readonly store: MetadataStore;
  readonly catalogCache: CatalogCache;
  readonly memory: MemoryPool;
  readonly uploader: Uploader;
  readonly usage: ServerUsage;
  readonly yields: YieldQueue;
  readonly room: Room | undefined;
}

/** What is known of a staged object, and so what it can be used for. */
type Findings = Pick<Staging, 'checked' | 'stamped' | 'exported' | 'checksum'>;

function lacksTimestamps({ index }: EntryBatch): boolean {
  for (let at = FLAGS; at < index.length; at += STRIDE) if (index[at] & UNSTAMPED) return true;
  return false;
}

/** A mutation is stamped whole, so that its updates share a timestamp, but it may be cut after that. */
function* stampedSlices(mutations: EntryBatch, wallMs: number): Generator<EntryBatch> {
  const clock = new TabletClock({ type: 'millis', last: 0n });
  for (let first = 0, end = 0; first < mutations.count; first = end) {
    end = mutationEnd(mutations, sliceEnd(mutations, first) - 1);
    const stamped = clock.stamp(mutations.slice(first, end), wallMs);
    for (let from = 0, to = 0; from < stamped.count; from = to) {
      to = sliceEnd(stamped, from);
      yield stamped.slice(from, to);
    }
  }
}

function sliceEnd(batch: EntryBatch, first: number): number {
  let end = first;
  for (let bytes = 0; end < batch.count && bytes < SLICE_BYTES; end++) bytes += ENTRY_BYTES + batch.size(end);
  return end;
}

/** The objects that one user puts aside for one table. What is not imported in time is garbage. */
export class StagingArea {
  private readonly owner: Pick<Staging, 'userId' | 'tableId'>;
  private readonly fileOwner: FileOwner;
  private finds = 0;
  private turn: Promise<void> | undefined;

  constructor(
    private readonly deps: StagingDeps,
    userId: string,
    table: Table | undefined,
  ) {
    const tableId = table?.id ?? NO_TABLE;
    this.owner = { userId, tableId };
    this.fileOwner = { tableId, rows: ALL_ROWS, signal: deps.signal, usage: deps.usage.newPart(tableId) };
  }

  async find(name: string): Promise<Staging> {
    // A call may name thousands, and a local store answers without letting anything else run.
    if (++this.finds % FINDS_PER_STEP === 0) this.turn = this.deps.yields.wait(OWN_WORK);
    await this.turn;
    return stagedFor(this.owner, name, await this.deps.store.get(fileRef(name)));
  }

  findAll(names: readonly string[]): Promise<(ObjectInfo & Staging)[]> {
    return mapLimited(names, 16, async (name) => ({ name, ...(await this.find(name)) }));
  }

  /** The bytes of the parts, end to end. */
  async *contentOf(parts: readonly ObjectInfo[]): AsyncGenerator<Uint8Array> {
    for (const { name, size } of parts)
      yield* readInPieces(size, (offset, length) => this.deps.objects.get(name, offset, length));
  }

  /** Some bytes of a file. */
  async putBytes(bytes: Uint8Array): Promise<string> {
    this.deps.room?.check(bytes.length);
    return this.deps.uploader.during(this.fileOwner, async (uploads) =>
      this.keep(await uploads.putBytes('part', bytes)),
    );
  }

  /** A small file of the mutations, which may be in any order. */
  async putMutations(mutations: EntryBatch, pacer: Pacer): Promise<string> {
    const { memory, runtime } = this.deps;
    if (mutations.count === 0) throw invalid('A part needs at least one mutation');
    this.deps.room?.check(mutations.bytes.length);
    await memory.waitForRoom(pacer.deadline.shareMs(HOLD_SHARE));
    const memtable = memory.newMemtable({ counter: Number.POSITIVE_INFINITY, loggedBytes: 0, atMs: 0 });
    try {
      for (const slice of stampedSlices(mutations, runtime.clock.wallMs())) {
        if (pacer.mustYield) await pacer.yield();
        memtable.insert(slice);
      }
      return await this.deps.uploader.during(this.fileOwner, async (uploads) => {
        const [file] = await uploads.rewrite({ ...AS_IT_IS, memory: [memtable.map.source()], files: [] });
        return this.keep(file, { stamped: lacksTimestamps(mutations) });
      });
    } finally {
      memtable.release();
    }
  }

  /** One file, which can be imported, from the parts: bytes are put end to end, and small files are merged. */
  async assemble(names: readonly string[], shownAs: string): Promise<string> {
    const parts = await this.findAll(names);
    if (names.every((name) => name.endsWith('.part'))) return this.adopt(this.contentOf(parts), shownAs);
    if (!names.every((name) => name.endsWith('.rf')) || names.length > FILES_PER_ASSEMBLY)
      throw invalid(`Give only parts from bulk.upload, or up to ${FILES_PER_ASSEMBLY} parts from bulk.write`);
    // The later part is the newer.
    const files = parts.toReversed().map(({ name, size }) => ({ name, size, rows: ALL_ROWS, bytes: size, entries: 0 }));
    return this.deps.uploader.during(this.fileOwner, async (uploads) => {
      const [file] = await uploads.rewrite({ ...AS_IT_IS, memory: [], files });
      if (file === undefined) throw invalid('The parts hold no entry');
      const checked = await inspect(this.deps, file, shownAs);
      return this.keep(file, { checked, stamped: parts.some(({ stamped }) => stamped) });
    });
  }

  /** A file that can be imported, from its bytes. */
  adopt(content: AsyncIterable<Uint8Array>, shownAs: string): Promise<string> {
    return this.putChecked('rf', content, async (file) => ({ checked: await inspect(this.deps, file, shownAs) }));
  }

  /** Stores the bytes, and stages them unless `check` throws. */
  putChecked(
    extension: FileExtension,
    content: AsyncIterable<Uint8Array>,
    check: (file: ObjectInfo) => Promise<Findings>,
  ): Promise<string> {
    let size = 0;
    async function* counted(): AsyncGenerator<Uint8Array> {
      for await (const piece of content) {
        size += piece.length;
        yield piece;
      }
    }
    return this.deps.uploader.during(this.fileOwner, async (uploads) => {
      const file = { name: await uploads.put(extension, counted()), size };
      return this.keep(file, await check(file));
    });
  }

  /** Replaces the uploading server's pin with one that outlives it. */
  async keep({ name, size }: ObjectInfo, use: Findings = {}): Promise<string> {
    const { store, runtime, catalogCache } = this.deps;
    const keptUntilMs = runtime.clock.wallMs() + catalogCache.current.settings.get('gc.staged.age');
    await store.transact(async (tx) => {
      const file = await tx.get(fileRef(name));
      if (file === undefined || file.condemned)
        throw new CumuloError('NOT_SERVING', `The upload of ${name} was given up`);
      if (file.staged === undefined)
        tx.put(fileRef(name), { name, references: 0, keptUntilMs, staged: { ...this.owner, size, ...use } });
    });
    return name;
  }
}
