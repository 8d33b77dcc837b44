import { checkOptions } from '../../base/options/check.ts';
import { BYTES_PER_PART } from '../../rpc/methods/bulk.ts';
import type { Params } from '../../rpc/methods.ts';
import type { CallOptions, Session } from '../session.ts';
import { uploadFile } from '../writing/bulk.ts';
import { type Operation, type OperationOptions, startOperation } from './operation.ts';

export interface SnapshotInfo {
  readonly name: string;
  readonly createdMs: number;
  /** False while it is being taken. */
  readonly ready: boolean;
  /** Whether the schedule took it, and so will delete it. */
  readonly scheduled: boolean;
  readonly tables: readonly string[];
}

export interface DeletedTable {
  readonly table: string;
  readonly deletedMs: number;
  readonly keptUntilMs: number;
}

export interface CreateSnapshotOptions extends OperationOptions {
  /** @default all */
  readonly tables?: readonly string[];
}

export interface RestoreOptions extends OperationOptions {
  /** The name to give the table. No table may have it. @default the name that it had */
  readonly as?: string;
}

/** @internal */
export type SnapshotContents = Omit<Params<'snapshots.import'>, 'name' | 'requestId'>;

/** Copies of tables that share their files, and deleted tables that can still be brought back. */
export class Snapshots {
  /** @internal */
  constructor(private readonly session: Session) {}

  /** It holds every write that was acknowledged before this call. The tables stay in use. */
  async create(name: string, options: CreateSnapshotOptions = {}): Promise<Operation> {
    checkOptions('snapshots.create', options);
    return startOperation(this.session, 'snapshots.create', { name, tables: options.tables?.slice() }, options);
  }

  /** Oldest first. */
  async list(options?: CallOptions): Promise<SnapshotInfo[]> {
    checkOptions('call', options, 'snapshots.list');
    return (await this.session.call('snapshots.list', {}, options)).snapshots;
  }

  /** Makes a table with the data, splits, properties and permissions that `table` had. The snapshot stays. */
  async restore(name: string, table: string, options: RestoreOptions = {}): Promise<Operation> {
    checkOptions('snapshots.restore', options);
    return startOperation(this.session, 'snapshots.restore', { name, table, newName: options.as }, options);
  }

  /** Files that nothing else refers to are then collected. */
  async delete(name: string, options?: CallOptions): Promise<void> {
    checkOptions('call', options, 'snapshots.delete');
    await this.session.change('snapshots.delete', { name }, options);
  }

  /** Latest first. */
  async listDeleted(options?: CallOptions): Promise<DeletedTable[]> {
    checkOptions('call', options, 'snapshots.listDeleted');
    return (await this.session.call('snapshots.list', {}, options)).deleted;
  }

  /** Brings back the table of this name that was deleted last, within its `table.undelete.window`. */
  async undelete(table: string, options: RestoreOptions = {}): Promise<Operation> {
    checkOptions('snapshots.restore', options, 'snapshots.undelete');
    return startOperation(this.session, 'snapshots.undelete', { table, newName: options.as }, options);
  }

  /** Gives up the table of this name that was deleted last, before its time. */
  async purge(table: string, options?: OperationOptions): Promise<Operation> {
    checkOptions('operation', options, 'snapshots.purge');
    return startOperation(this.session, 'snapshots.purge', { table }, options);
  }

  /** @internal The settings, tablets and file references of one of a snapshot's tables. */
  async read(name: string, table: string, options?: CallOptions): Promise<SnapshotContents['tables'][number]> {
    checkOptions('call', options, 'snapshots.read');
    const tablets: SnapshotContents['tables'][number]['tablets'] = [];
    for (;;) {
      const after = tablets.at(-1)?.rows.through;
      const { tablets: page, ...settings } = await this.session.call('snapshots.read', { name, table, after }, options);
      tablets.push(...page);
      if (tablets.at(-1)?.rows.through === undefined) return { name: table, ...settings, tablets };
    }
  }

  /** @internal The bytes of a file that `read` named. */
  async *download(file: string, size: number, options?: CallOptions): AsyncGenerator<Uint8Array> {
    checkOptions('call', options, 'snapshots.download');
    for (let offset = 0; offset < size; offset += BYTES_PER_PART) {
      const length = Math.min(BYTES_PER_PART, size - offset);
      yield (await this.session.call('snapshots.download', { file, offset, length }, options)).bytes;
    }
  }

  /** @internal Stages a file for `import`, and resolves to its name in this instance. `name` is what errors call it. */
  async upload(content: AsyncIterable<Uint8Array>, options: CallOptions & { readonly name: string }): Promise<string> {
    checkOptions('bulk.upload', options, 'snapshots.upload');
    return uploadFile(this.session, undefined, content, options);
  }

  /** @internal Makes a snapshot of files that were uploaded, or that the instance has already. */
  async import(name: string, contents: SnapshotContents, options?: OperationOptions): Promise<Operation> {
    checkOptions('operation', options, 'snapshots.import');
    return startOperation(this.session, 'snapshots.import', { ...contents, name }, options);
  }
}
