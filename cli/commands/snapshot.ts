import { hasCode, withNote } from '../../lib/base/errors.ts';
import type { DeletedTable, SnapshotInfo, Snapshots } from '../../lib/client/admin/snapshots.ts';
import { columns, note, noteWarnings, print, safeJson, terminalSafe } from '../printing/output.ts';
import { type ConnectionOptions, withClient } from '../support/connection.ts';

export interface RenamingOptions extends ConnectionOptions {
  readonly as?: string;
}

function withSnapshots<T>(options: ConnectionOptions, use: (snapshots: Snapshots) => Promise<T>): Promise<T> {
  return withClient(options, (client) => use(client.snapshots), { create: false });
}

export async function create(name: string, tables: readonly string[], options: ConnectionOptions): Promise<void> {
  await withSnapshots(options, (snapshots) => snapshots.create(name, tables.length > 0 ? { tables } : {}));
  note(`Took snapshot ${name}`);
}

export async function list(options: ConnectionOptions & { readonly json?: boolean }): Promise<void> {
  const [snapshots, deleted] = await withSnapshots(options, (all) => Promise.all([all.list(), all.listDeleted()]));
  if (options.json) return print(`${safeJson({ snapshots, deleted })}\n`);
  const sections = [snapshotTable(snapshots), ...(deleted.length > 0 ? [deletedTable(deleted)] : [])];
  await print(`${terminalSafe(sections.join('\n\n'))}\n`);
}

export async function restore(name: string, table: string, options: RenamingOptions): Promise<void> {
  const { warnings } = await withSnapshots(options, (snapshots) =>
    snapshots.restore(name, table, { as: options.as }),
  ).catch((error) => explainClash(error, 'Give another name with --as, or delete that table'));
  note(`Restored ${options.as ?? table} from ${name}`);
  noteWarnings(warnings);
}

export async function remove(name: string, options: ConnectionOptions): Promise<void> {
  await withSnapshots(options, (snapshots) => snapshots.delete(name));
  note(`Deleted snapshot ${name}`);
}

export async function undelete(table: string, options: RenamingOptions): Promise<void> {
  // Deleting the table that is in the way would make it the one to be brought back.
  const { warnings } = await withSnapshots(options, (snapshots) => snapshots.undelete(table, { as: options.as })).catch(
    (error) => explainClash(error, 'Give another name with --as, or rename that table'),
  );
  note(`Brought back ${options.as ?? table}`);
  noteWarnings(warnings);
}

export async function purge(table: string, options: ConnectionOptions): Promise<void> {
  await withSnapshots(options, (snapshots) => snapshots.purge(table));
  note(`Purged ${table}`);
}

function explainClash(cause: unknown, advice: string): never {
  throw hasCode(cause, 'TABLE_EXISTS') ? withNote(cause, advice) : cause;
}

function snapshotTable(snapshots: readonly SnapshotInfo[]): string {
  const rows = snapshots.map(({ name, createdMs, ready, tables }) => [
    name,
    timeOf(createdMs),
    ready ? 'complete' : 'being taken',
    tables.join(', '),
  ]);
  return rows.length === 0 ? 'No snapshots' : columns(['SNAPSHOT', 'TAKEN', 'STATE', 'TABLES'], rows);
}

function deletedTable(deleted: readonly DeletedTable[]): string {
  const rows = deleted.map(({ table, deletedMs, keptUntilMs }) => [table, timeOf(deletedMs), timeOf(keptUntilMs)]);
  return columns(['DELETED TABLE', 'DELETED', 'KEPT UNTIL'], rows);
}

/** A long enough window ends after the last date that there is. */
function timeOf(ms: number): string {
  return new Date(ms).toJSON()?.replace(/\.\d+/, '') ?? '-';
}
