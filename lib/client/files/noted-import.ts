// Attaches each staged file exactly once, however often the process is killed and run again.
//
// A request is written to the note before it is sent, and its files count as attached only once it has been seen to
// end. So the next run knows of every request that may have arrived, and sends the last one again under the same id:
// the instance either begins it now, or answers with the operation that it began before. If it has forgotten that
// operation, it refuses the request, because a staged file can be taken only once. Nobody can then know whether the
// files went in, and the run stops.
import { chunksOf } from '../../base/collections.ts';
import { CumuloError, hasCode, withNote } from '../../base/errors.ts';
import { FILES_PER_IMPORT } from '../../rpc/methods/bulk.ts';
import type { WaitOptions } from '../admin/operation.ts';
import type { Session } from '../session.ts';
import { ImportRequest, lookFirst } from '../writing/bulk.ts';
import type { ImportNote, PendingRequest } from './import-note.ts';

export class NotedImport {
  constructor(
    private readonly session: Session,
    private readonly table: string,
    private readonly note: ImportNote,
    private readonly options: WaitOptions,
  ) {}

  /** Sees to its end the request that an earlier run left. */
  async finishPending(): Promise<void> {
    const { pending } = this.note.progress;
    if (pending === undefined) return;
    const request = this.requestFor(pending);
    await request.run(this.options).catch((error: unknown) => {
      if (!(error instanceof CumuloError)) throw error;
      if (this.mayPass(error)) throw request.unfinished(error, this.adviceFor(error));
      const state = `An earlier import into ${this.table} was cut short, and it cannot be told how much of it went in`;
      throw new CumuloError('OUTCOME_UNKNOWN', `${state}: ${error.message}\n${this.adviceFor(error)}`, {
        cause: error,
      });
    });
    await this.noteAttached(pending);
  }

  async attach(files: PendingRequest['files']): Promise<void> {
    for (const some of chunksOf(files, FILES_PER_IMPORT)) {
      const pending = { requestId: this.session.newId(), files: some };
      await this.note.update({ pending });
      const request = this.requestFor(pending);
      await request.run(this.options).catch(async (error: unknown) => {
        if (!(error instanceof CumuloError)) throw error;
        const changedNothing = request.changedNothing(error);
        if (changedNothing && this.note.progress.attached.length === 0) {
          await this.note.remove();
          throw withNote(error, 'Nothing was imported');
        }
        if (changedNothing) await this.note.update({ pending: undefined });
        throw request.unfinished(error, this.adviceFor(error));
      });
      await this.noteAttached(pending);
    }
  }

  private requestFor({ requestId, files }: PendingRequest): ImportRequest {
    const { tableId, setTime } = this.note.progress;
    const params = { table: this.table, tableId, files: files.map(({ staged }) => ({ file: staged })), setTime };
    return new ImportRequest(this.session, { ...params, requestId });
  }

  private noteAttached({ files }: PendingRequest): Promise<void> {
    const attached = [...this.note.progress.attached, ...files.map(({ name, digest }) => ({ name, digest }))];
    return this.note.update({ attached, pending: undefined });
  }

  /** Whether the failure was in the asking, and not the instance's last word on the request. */
  private mayPass(error: CumuloError): boolean {
    return this.options.signal?.aborted === true || error.kind === 'denied' || hasCode(error, 'TIMED_OUT', 'CLOSED');
  }

  private adviceFor(error: CumuloError): string {
    const { path, progress } = this.note;
    if (path === undefined) return lookFirst(this.table);
    if (progress.pending === undefined || this.mayPass(error))
      return 'Run it again to finish it, which adds no file twice';
    const look = `Its note lists the files that are in as "attached", and those in doubt as "pending": look for these in ${this.table}`;
    return `${look}. Then take the files that went in out of the source, remove ${path}, and import again`;
  }
}
