// The note in which an import of a folder or a prefix keeps how far it has got, for the next run if this one is killed.
import { createHash } from 'node:crypto';
import { mkdir, readdir, readFile, realpath, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import * as v from 'valibot';
import { toBytes } from '../../base/bytes.ts';
import { CumuloError, messageOf } from '../../base/errors.ts';
import { cannot, regularFile, replaceFile, syncFolder } from './disk.ts';

export const NOTE_PREFIX = '.cumulo-import-';

/** `name` is a file's name in the folder, or its URL. A bucket's files have no digest. */
const notedFile = { name: v.string(), digest: v.optional(v.string()) };

const PROGRESS = v.object({
  format: v.literal(1),
  table: v.string(),
  tableId: v.string(),
  user: v.string(),
  setTime: v.boolean(),
  /** Every tablet has its part of these. */
  attached: v.array(v.object(notedFile)),
  /** The one request that may have reached the instance, and has not been seen to end. */
  pending: v.optional(
    v.object({ requestId: v.string(), files: v.array(v.object({ ...notedFile, staged: v.string() })) }),
  ),
  /** These may have been moved to the failure directory. */
  failed: v.array(v.object({ name: v.string(), reason: v.string() })),
});

export type Progress = v.InferOutput<typeof PROGRESS>;
export type PendingRequest = NonNullable<Progress['pending']>;

/** A folder that may hold notes, and how the names begin of those for one source and one instance. */
export interface NotePlace {
  readonly folder: string;
  readonly prefix: string;
}

/** Best is the source itself, where a run on any machine finds it. For one that cannot be written there is the user's state folder. */
export async function notePlaces(instanceId: string, source: string): Promise<NotePlace[]> {
  const prefixFor = (key: string): string =>
    `${NOTE_PREFIX}${createHash('sha256').update(`${instanceId} ${key}`).digest('hex').slice(0, 16)}-`;
  const inState = (key: string): NotePlace[] => stateFolders().map((folder) => ({ folder, prefix: prefixFor(key) }));
  if (source.startsWith('s3://')) return inState(source.replace(/\/$/, ''));
  return [{ folder: source, prefix: prefixFor('') }, ...inState(await realpath(source).catch(() => resolve(source)))];
}

/** None for a user without a home. */
function stateFolders(): string[] {
  try {
    return [join(process.env.XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'cumulo', 'imports')];
  } catch {
    return [];
  }
}

export class ImportNote {
  private hasWarned = false;

  private constructor(
    private places: readonly NotePlace[],
    public progress: Progress,
    /** Unset while it is not on disk. */
    public path?: string,
  ) {}

  /** It is first written by `update`. */
  static blank(
    places: readonly NotePlace[],
    job: Pick<Progress, 'table' | 'tableId' | 'user' | 'setTime'>,
  ): ImportNote {
    return new ImportNote(places, { format: 1, ...job, attached: [], failed: [] });
  }

  /** Those of the imports that did not end, into any table. */
  static async findAll(places: readonly NotePlace[]): Promise<ImportNote[]> {
    const notes: ImportNote[] = [];
    for (const { folder, prefix } of places) {
      const names = await readdir(folder).catch((error: NodeJS.ErrnoException) => {
        if (['ENOENT', 'ENOTDIR', 'EACCES'].includes(error.code ?? '')) return [];
        throw cannot(`read the folder ${folder}`, error);
      });
      for (const name of names.filter((each) => each.startsWith(prefix) && each.endsWith('.json'))) {
        const path = join(folder, name);
        notes.push(new ImportNote([], await readProgress(path), path));
      }
    }
    return notes;
  }

  /** Resolves once the change is durable. */
  async update(change: Partial<Progress>): Promise<void> {
    this.progress = { ...this.progress, ...change };
    const content = toBytes(`${JSON.stringify(this.progress, undefined, 1)}\n`);
    if (this.path !== undefined) return replaceFile(this.path, content);
    let refusal: unknown;
    for (const { folder, prefix } of this.places) {
      const path = join(folder, `${prefix}${this.progress.tableId}.json`);
      try {
        await mkdir(folder, { recursive: true, mode: 0o700 });
        await replaceFile(path, content);
        this.path = path;
        return;
      } catch (error) {
        refusal = error;
      }
    }
    this.doWithout(refusal);
  }

  async remove(): Promise<void> {
    const { path } = this;
    if (path === undefined) return;
    await rm(path, { force: true });
    this.path = undefined;
    await syncFolder(dirname(path));
  }

  /** A program on a read-only machine can still import. */
  private doWithout(refusal: unknown): void {
    if (this.hasWarned) return;
    this.hasWarned = true;
    this.places = [];
    const reason = refusal === undefined ? 'there is no home folder' : messageOf(refusal);
    const risk = 'If it is cut short, running it again may add entries twice';
    const warning = `The import can keep no note of its progress (${reason}). ${risk}. Set XDG_STATE_HOME to a folder that can be written`;
    process.emitWarning(warning, 'CumuloWarning');
  }
}

async function readProgress(path: string): Promise<Progress> {
  await regularFile(path);
  const text = await readFile(path, 'utf8').catch((error: unknown) => {
    throw cannot(`read ${path}`, error);
  });
  try {
    return v.parse(PROGRESS, JSON.parse(text));
  } catch {
    const state = `${path} is the note of an import that did not end, and it is damaged or from a later release`;
    const advice =
      'Look in the table, take the files that went in out of the source, remove the note, and import again';
    throw new CumuloError('CORRUPT', `${state}\n${advice}`);
  }
}
