import { follow, type Operation, type OperationOptions } from './operation.ts';
import type { CallOptions, Session } from './session.ts';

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

/** Copies of tables that share their files, and deleted tables that can still be brought back. */
export class Snapshots {
  /** @internal */
  constructor(private readonly session: Session) {}

  /** It holds every write that was acknowledged before this call. The tables stay in use. */
  async create(name: string, options: CreateSnapshotOptions = {}): Promise<Operation> {
    const params = { name, tables: options.tables?.slice(), requestId: this.session.newId() };
    return follow(this.session, await this.session.call('snapshots.create', params, options), options);
  }

  /** Oldest first. */
  async list(options?: CallOptions): Promise<SnapshotInfo[]> {
    return (await this.session.call('snapshots.list', {}, options)).snapshots;
  }

  /** Makes a table with the data, splits, properties and permissions that `table` had. The snapshot stays. */
  async restore(name: string, table: string, options: RestoreOptions = {}): Promise<Operation> {
    const params = { name, table, newName: options.as, requestId: this.session.newId() };
    return follow(this.session, await this.session.call('snapshots.restore', params, options), options);
  }

  /** Files that nothing else refers to are then collected. */
  async delete(name: string, options?: CallOptions): Promise<void> {
    await this.session.call('snapshots.delete', { name, requestId: this.session.newId() }, options);
  }

  /** Latest first. */
  async listDeleted(options?: CallOptions): Promise<DeletedTable[]> {
    return (await this.session.call('snapshots.list', {}, options)).deleted;
  }

  /** Brings back the table of this name that was deleted last, within its `table.undelete.window`. */
  async undelete(table: string, options: RestoreOptions = {}): Promise<Operation> {
    const params = { table, newName: options.as, requestId: this.session.newId() };
    return follow(this.session, await this.session.call('snapshots.undelete', params, options), options);
  }

  /** Gives up the table of this name that was deleted last, before its time. */
  async purge(table: string, options?: OperationOptions): Promise<Operation> {
    const params = { table, requestId: this.session.newId() };
    return follow(this.session, await this.session.call('snapshots.purge', params, options), options);
  }
}
