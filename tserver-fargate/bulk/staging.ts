import { type EntryBatch, FLAGS, STRIDE, UNSTAMPED } from '../../lib/data/batch.ts';
import { CumuloError, invalid } from '../../lib/data/errors.ts';
import { MiB } from '../../lib/data/limits.ts';
import { ALL_ROWS } from '../../lib/data/row-span.ts';
import { mapLimited } from '../../lib/data/runtime/concurrency.ts';
import type { Table } from '../../lib/metadata/catalog.ts';
import { fileRef, type Staging, stagedFor } from '../../lib/metadata/files.ts';
import { FILES_PER_ASSEMBLY } from '../../lib/rpc/methods/bulk.ts';
import type { ObjectInfo } from '../../lib/storage/ports.ts';
import type { ServerContext } from '../context.ts';
import { Tablet } from '../tablet/tablet.ts';
import { type RewriteRequest, Uploads } from '../tablet/uploads.ts';
import { inspect } from './inspect.ts';

/** Where the files of a snapshot are staged, which may belong to several tables. */
export const NO_TABLE = '_snapshots';
const READ_BYTES = 4 * MiB;
/** Keeps delete markers, versions and identical keys. */
export const AS_IT_IS = {
  scope: 'majc',
  fullCompaction: false,
  iterators: [],
} as const satisfies Partial<RewriteRequest>;

export async function* piecesOf(
  size: number,
  read: (offset: number, length: number) => Promise<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  for (let offset = 0; offset < size; offset += READ_BYTES) yield read(offset, Math.min(READ_BYTES, size - offset));
}

function lacksTimestamps({ index }: EntryBatch): boolean {
  return index.some((flags, at) => at % STRIDE === FLAGS && (flags & UNSTAMPED) !== 0);
}

/** The objects that one user puts aside for one table. What is not imported in time is garbage. */
export class StagingArea {
  private readonly owner: Pick<Staging, 'userId' | 'tableId'>;
  private readonly blank: Tablet;

  constructor(
    private readonly context: ServerContext,
    userId: string,
    table: Table | undefined,
  ) {
    const tableId = table?.id ?? NO_TABLE;
    this.owner = { userId, tableId };
    this.blank = new Tablet(context, {
      tableId,
      rows: ALL_ROWS,
      time: { type: 'millis', last: 0n },
      logs: [],
      files: [],
    });
  }

  async find(name: string): Promise<Staging> {
    return stagedFor(this.owner, name, await this.context.store.get(fileRef(name)));
  }

  /** Some bytes of a file. */
  putBytes(bytes: Uint8Array): Promise<string> {
    return Uploads.during(this.blank, async (uploads) => this.keep(await uploads.putBytes('part', bytes)));
  }

  /** A small file of the mutations, which may be in any order. */
  async putMutations(mutations: EntryBatch): Promise<string> {
    const { memory, runtime } = this.context;
    if (mutations.count === 0) throw invalid('A part needs at least one mutation');
    await memory.waitForRoom();
    const generation = memory.newGeneration({ counter: Number.POSITIVE_INFINITY, loggedBytes: 0, atMs: 0 });
    try {
      generation.insert(this.blank.clock.stamp(mutations, runtime.clock.wallMs()));
      return await Uploads.during(this.blank, async (uploads) => {
        const [file] = await uploads.rewrite({ ...AS_IT_IS, memory: [generation.memtable.snapshot()], files: [] });
        return this.keep(file, { stamped: lacksTimestamps(mutations) });
      });
    } finally {
      generation.release();
    }
  }

  /** One file, which can be imported, from the parts: bytes are put end to end, and small files are merged. */
  async assemble(names: readonly string[], shownAs: string): Promise<string> {
    const { objects } = this.context;
    const parts = await mapLimited(names, 16, async (name) => ({ name, ...(await this.find(name)) }));
    if (names.every((name) => name.endsWith('.part'))) {
      async function* content(): AsyncGenerator<Uint8Array> {
        for (const { name, size } of parts)
          yield* piecesOf(size, (offset, length) => objects.get(name, offset, length));
      }
      return this.adopt(content(), shownAs);
    }
    if (!names.every((name) => name.endsWith('.rf')) || names.length > FILES_PER_ASSEMBLY)
      throw invalid(`Give only parts from bulk.upload, or up to ${FILES_PER_ASSEMBLY} parts from bulk.write`);
    // The later part is the newer.
    const files = parts.toReversed().map(({ name, size }) => ({ name, size, rows: ALL_ROWS, bytes: size, entries: 0 }));
    return Uploads.during(this.blank, async (uploads) => {
      const [file] = await uploads.rewrite({ ...AS_IT_IS, memory: [], files });
      if (file === undefined) throw invalid('The parts hold no entry');
      const checked = await inspect(this.context, file, shownAs);
      return this.keep(file, { checked, stamped: parts.some(({ stamped }) => stamped) });
    });
  }

  /** A file that can be imported, from its bytes. */
  adopt(content: AsyncIterable<Uint8Array>, shownAs: string): Promise<string> {
    let size = 0;
    async function* counted(): AsyncGenerator<Uint8Array> {
      for await (const piece of content) {
        size += piece.length;
        yield piece;
      }
    }
    return Uploads.during(this.blank, async (uploads) => {
      const file = { name: await uploads.put('rf', counted()), size };
      return this.keep(file, { checked: await inspect(this.context, file, shownAs) });
    });
  }

  /** Replaces the uploading server's pin with one that outlives it. */
  async keep({ name, size }: ObjectInfo, use: Pick<Staging, 'checked' | 'stamped' | 'exported'> = {}): Promise<string> {
    const { store, runtime, catalog } = this.context;
    const keptUntilMs = runtime.clock.wallMs() + catalog.current.settings.get('gc.staged.age');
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
