import { ownBytes } from '../../base/bytes.ts';
import { chunksOf, groupBy } from '../../base/collections.ts';
import { CumuloError, withNote } from '../../base/errors.ts';
import { checkOptions } from '../../base/options/check.ts';
import { encodeBatches } from '../../data/batch-codec.ts';
import type { Mutation } from '../../data/mutation.ts';
import { PartCutter } from '../../data/part-cutter.ts';
import { BYTES_PER_PART, FILES_PER_ASSEMBLY, FILES_PER_IMPORT } from '../../rpc/methods/bulk.ts';
import type { Params } from '../../rpc/methods.ts';
import { Operation, type WaitOptions, whileWaiting } from '../admin/operation.ts';
import { type RowBounds, spanOf } from '../admin/row-bounds.ts';
import { until } from '../polling.ts';
import type { CallOptions, ChangeParams, Session } from '../session.ts';
import { keptToTable } from '../table-ids.ts';
import { toBatches } from './to-batches.ts';

type Content = AsyncIterable<Uint8Array> | Iterable<Uint8Array> | Uint8Array;
type UploadOptions = CallOptions & { readonly name?: string };

/** With bounds, only the file's rows in `(start, end]` count. */
export interface ImportedFile extends RowBounds {
  /** What `upload`, `stage` or `fetch` gave. */
  readonly file: string;
  /** Every entry is read with this timestamp. */
  readonly timestamp?: bigint;
}

export interface ImportOptions extends WaitOptions {
  /** Whether each tablet gives all entries of each file one timestamp from its clock. @default false */
  readonly setTime?: boolean;
}

/** @internal */
export interface ExportedTablet {
  readonly start: Uint8Array | undefined;
  readonly end: Uint8Array | undefined;
  readonly time: { readonly type: 'millis' | 'logical'; readonly last: bigint };
  /** An empty tablet has none. */
  readonly file?: { readonly size: number; readonly entries: number; content(): AsyncIterable<Uint8Array> };
}

/** Adds sorted files to a table without the write path. A file is first staged and checked, and can be imported once. */
export class Bulk {
  /** @internal */
  constructor(private readonly session: Session) {}

  /** Stages an RFile. A damaged one fails with the code CORRUPT. `name` is what errors call it. */
  async upload(table: string, content: Content, options?: UploadOptions): Promise<string> {
    checkOptions('bulk.upload', options);
    const own = content instanceof Uint8Array ? ownBytes(content) : content;
    return uploadFile(this.session, table, own, { ...options, ...(await keptToTable(this.session, table, options)) });
  }

  /** Has the servers sort the mutations into staged files. They are held in memory here; constraints do not apply. */
  async stage(table: string, mutations: Iterable<Mutation>, options?: CallOptions): Promise<string[]> {
    checkOptions('onTable', options, 'bulk.stage');
    const { session } = this;
    const parts: string[] = [];
    const batches = toBatches(mutations)
      .map(({ batch }) => batch)
      .filter(({ count }) => count > 0);
    if (batches.length === 0) return [];
    const kept = await keptToTable(session, table, options);
    for (const batch of batches) {
      const params = { table, tableId: kept.tableId, mutations: encodeBatches([batch]) };
      const send = (): Promise<{ part: string }> =>
        session.attempt('bulk.write', params, undefined, params.mutations.length);
      parts.push((await session.persist('bulk.write', options, send)).part);
    }
    const files: string[] = [];
    for (const some of chunksOf(parts, FILES_PER_ASSEMBLY)) files.push(await assemble(session, table, some, kept));
    return files;
  }

  /** The URLs of the RFiles directly under an `s3://` prefix that `instance.bulk.sources` allows. */
  async list(table: string, source: string, options?: CallOptions): Promise<string[]> {
    checkOptions('onTable', options, 'bulk.list');
    const all: string[] = [];
    for (;;) {
      const { files } = await this.session.call('bulk.list', { table, source, after: all.at(-1) }, options);
      if (files.length === 0) return all;
      all.push(...files);
    }
  }

  /** Has a server stage a copy of a file that `list` gave. */
  async fetch(table: string, source: string, options?: CallOptions): Promise<string> {
    checkOptions('onTable', options, 'bulk.fetch');
    const params = { table, source, requestId: this.session.newId() };
    const kept = await keptToTable(this.session, table, options);
    return until(async () => (await this.session.call('bulk.fetch', params, kept)).file);
  }

  /** Resolves once every tablet has its part. A scan may meanwhile see one tablet's part and not another's. */
  async import(table: string, files: Iterable<string | ImportedFile>, options: ImportOptions = {}): Promise<void> {
    checkOptions('bulk.import', options);
    const listed = Array.from(files, (each): ImportedFile => (typeof each === 'string' ? { file: each } : each));
    for (const each of listed) checkOptions('an imported file', each);
    const parts = listed.map((each) => ({ file: each.file, timestamp: each.timestamp, rows: spanOf(each) }));
    await importParts(this.session, table, { files: parts, setTime: options.setTime }, options);
  }

  /** @internal Each tablet of an offline table, as one `gz` file. */
  async *export(table: string, options?: CallOptions): AsyncGenerator<ExportedTablet> {
    checkOptions('onTable', options, 'bulk.export');
    const { session } = this;
    const kept = await keptToTable(session, table, options);
    async function* download(file: string, size: number): AsyncGenerator<Uint8Array> {
      for (let offset = 0; offset < size; ) {
        const { bytes } = await session.call('bulk.download', { table, file, offset }, kept);
        offset += bytes.length;
        yield bytes;
      }
    }
    let after: Uint8Array | undefined;
    do {
      const params = { table, after, requestId: session.newId() };
      const { rows, time, file } = await until(async () => (await session.call('bulk.export', params, kept)).tablet);
      const content = file && { size: file.size, entries: file.entries, content: () => download(file.name, file.size) };
      yield { start: rows.after, end: rows.through, time, file: content };
      after = rows.through;
    } while (after !== undefined);
  }
}

/** @internal Takes spans, in which the empty row is a bound like any other, and as many as there are. */
export async function importParts(
  session: Session,
  table: string,
  { files, clocks = [], setTime }: Omit<ChangeParams<'bulk.import'>, 'table'>,
  options: WaitOptions,
): Promise<void> {
  const fileChunks = chunksByFile(files);
  const clockChunks = chunksOf(clocks, FILES_PER_IMPORT);
  let kept: CallOptions | undefined;
  for (let i = 0; i < Math.max(fileChunks.length, clockChunks.length); i++) {
    kept ??= await keptToTable(session, table, options).catch((error: unknown) => {
      throw withNote(error, 'Nothing was imported');
    });
    const params = { table, tableId: kept.tableId, files: fileChunks[i] ?? [], clocks: clockChunks[i], setTime };
    const request = new ImportRequest(session, { ...params, requestId: session.newRequestId() });
    await request.run(options).catch((error: unknown) => {
      if (!(error instanceof CumuloError)) throw error;
      if (i === 0 && request.changedNothing(error)) throw withNote(error, 'Nothing was imported');
      throw request.unfinished(error, lookFirst(table));
    });
  }
}

/** @internal One call of `bulk.import` and the wait for its operation, which can say how far they got if they fail. */
export class ImportRequest {
  private attempts = 0;
  private operation: string | undefined;

  constructor(
    private readonly session: Session,
    private readonly params: Params<'bulk.import'> & { readonly requestId: string },
  ) {}

  async run(options: WaitOptions): Promise<void> {
    const { session } = this;
    const started = await session.persist('bulk.import', options, () => {
      this.attempts++;
      return session.attempt('bulk.import', this.params);
    });
    this.operation = started.operation;
    await new Operation(session, started.operation).wait(whileWaiting(options));
  }

  /** The refusal of a retry says nothing of the attempts before it. */
  changedNothing(failure: CumuloError): boolean {
    const isRefusal = ['invalid', 'denied'].includes(failure.kind) || failure.code === 'QUOTA_EXCEEDED';
    const wasRefused = this.operation === undefined && isRefusal;
    return this.attempts === 0 || (this.attempts === 1 && wasRefused);
  }

  unfinished(cause: CumuloError, advice: string): CumuloError {
    const named = this.operation === undefined ? '' : ` (operation ${this.operation})`;
    const state = `The import${named} may be done, partly done or still running. ${advice}`;
    const code = ['TIMED_OUT', 'CLOSED'].includes(cause.code) ? 'OUTCOME_UNKNOWN' : cause.code;
    return new CumuloError(code, `${cause.message}\n${state}`, { cause });
  }
}

/** @internal */
export function lookFirst(table: string): string {
  return `Look at ${table} before you repeat it, or entries may be added twice`;
}

/** @internal With no table, the file is staged for a snapshot. */
export async function uploadFile(
  session: Session,
  table: string | undefined,
  content: Content,
  options: UploadOptions = {},
): Promise<string> {
  return assemble(session, table, await uploadParts(session, table, content, options), options);
}

/** @internal Stages the bytes a part at a time, and gives the parts' names. */
export async function uploadParts(
  session: Session,
  table: string | undefined,
  content: Content,
  options: CallOptions,
): Promise<string[]> {
  const parts: string[] = [];
  for await (const bytes of partsOf(content instanceof Uint8Array ? [content] : content)) {
    const send = (): Promise<{ part: string }> =>
      session.attempt('bulk.upload', { table, tableId: options.tableId, bytes }, undefined, bytes.length);
    parts.push((await session.persist('bulk.upload', options, send)).part);
  }
  return parts;
}

function assemble(
  session: Session,
  table: string | undefined,
  parts: string[],
  options?: UploadOptions,
): Promise<string> {
  const params = { table, parts, name: options?.name?.slice(-255) };
  return until(async () => (await session.call('bulk.assemble', params, options)).file);
}

/** A file can be imported once, so all that name it go in one call. */
function chunksByFile<T extends { readonly file: string }>(files: readonly T[]): T[][] {
  const chunks: T[][] = [];
  for (const uses of groupBy(files, ({ file }) => file).values()) {
    const last = chunks.at(-1);
    if (last !== undefined && last.length + uses.length <= FILES_PER_IMPORT) last.push(...uses);
    else chunks.push(uses);
  }
  return chunks;
}

/** At least one part, so that an empty file is refused for what it is. The pieces may all come in one buffer. */
async function* partsOf(content: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const cutter = new PartCutter(() => BYTES_PER_PART);
  for await (const piece of content) yield* cutter.add(ownBytes(piece));
  yield cutter.take();
}
