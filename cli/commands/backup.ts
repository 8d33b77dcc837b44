import { invalid, messageOf } from '../../lib/base/errors.ts';
import { systemRuntime } from '../../lib/base/runtime/system.ts';
import { formatBytes } from '../../tserver-fargate/monitor/format.ts';
import { backUp } from '../backups/back-up.ts';
import { checkFilesAreThere, doubtsAbout, findBackup, findDamage, type Selection, select } from '../backups/finding.ts';
import { prune } from '../backups/pruning.ts';
import { restore } from '../backups/restore.ts';
import { readBackups, type StoredBackup } from '../backups/stored.ts';
import type { Progress, Watch } from '../backups/watch.ts';
import { isJar } from '../extensions/jar-files.ts';
import { nothingIn, openPlace, type Place } from '../places/place.ts';
import { columns, counted, note, noteWarnings, oneLine, print, safeJson, terminalSafe } from '../printing/output.ts';
import { StatusLine } from '../printing/status-line.ts';
import { type ConnectionOptions, withClient } from '../support/connection.ts';
import { interruptSignal } from '../support/stop-signals.ts';

interface BackupOptions extends ConnectionOptions {
  readonly keep?: number;
  readonly except?: readonly string[];
  readonly json?: boolean;
}

interface RestoreOptions extends ConnectionOptions {
  readonly backup?: string;
  readonly except?: readonly string[];
  readonly list?: boolean;
  readonly verify?: boolean;
  readonly abandon?: boolean;
}

function describe({ step, done, total = 0 }: Progress): string {
  const [count, bytes] = [done.toLocaleString('en-US'), `${formatBytes(done)} of ${formatBytes(total)}`];
  return {
    snapshot: `Taking a snapshot: ${counted(done, 'tablet')} so far`,
    list: `Listed the files of ${count} of ${counted(total, 'table')}`,
    restore: `Restored ${count} of ${counted(total, 'item')}`,
    copy: `Copied ${bytes}`,
    verify: `Read ${bytes}`,
  }[step];
}

/** Shows progress, and turns Ctrl-C into an abort. */
function watched<T>(work: (watch: Watch) => Promise<T>): Promise<T> {
  const status = new StatusLine();
  const onProgress = (progress: Progress): void => status.show(() => describe(progress));
  return work({ runtime: systemRuntime(), signal: interruptSignal(), onProgress }).finally(() => status.clear());
}

function contentsOf({ tables, users, bytes }: Pick<StoredBackup, 'tables' | 'users' | 'bytes'>): string {
  return `${counted(tables, 'table')}, ${counted(users, 'user')}, ${formatBytes(bytes)}`;
}

export async function backUpTo(destination: string, options: BackupOptions): Promise<void> {
  const { keep, except = [] } = options;
  const report = await withClient(
    options,
    async (client) => {
      const place = await openPlace(destination, 'backups', 'write');
      return watched(async (watch) => {
        const made = await backUp(client, place, except, watch);
        const copied = `${counted(made.copied, 'file')} copied (${formatBytes(made.copiedBytes)})`;
        new StatusLine().note(`Made backup ${made.name} in ${destination}: ${contentsOf(made)}; ${copied}`);
        const { removed = [], warnings = [] } = keep ? await prune(place, made, keep, watch) : {};
        return { ...made, removed, warnings: [...made.warnings, ...warnings] };
      }).finally(place.close);
    },
    { create: false },
  );
  if (report.removed.length > 0) note(`Removed ${counted(report.removed.length, 'older backup')}`);
  noteWarnings(report.warnings);
  const { name: backup, ...rest } = report;
  if (options.json) await print(`${safeJson({ backup, ...rest })}\n`);
}

export async function restoreFrom(source: string | undefined, options: RestoreOptions): Promise<void> {
  if (options.abandon) {
    await withClient(options, (client) => client.backups.abandon(), { create: false });
    return note('Abandoned the restore. The instance is empty again');
  }
  if (source === undefined) throw invalid('Give the folder or the s3://BUCKET/PREFIX/ that holds the backup');
  const place = await openPlace(source, 'backups', 'read');
  await (options.list ? list : options.verify ? verify : restoreWhole)(place, options).finally(place.close);
}

async function chosen(place: Place, { backup: name, except = [] }: RestoreOptions): Promise<Selection> {
  const backup = await findBackup(place, name);
  if (name === undefined) noteWarnings(await doubtsAbout(place, backup));
  return select(place, backup, except);
}

async function restoreWhole(place: Place, options: RestoreOptions): Promise<void> {
  // First, so that a mistake does not leave a new, empty instance behind.
  const selection = await chosen(place, options);
  const { backup } = selection;
  await checkFilesAreThere(selection);
  const report = await withClient(options, (client) => {
    note(`Restoring backup ${backup.name} of instance ${oneLine(backup.instance.name)}: ${contentsOf(backup)}`);
    return watched((watch) => restore(client, selection, watch));
  });
  const copied = `${counted(report.copied, 'file')} copied (${formatBytes(report.copiedBytes)})`;
  note(`Restored backup ${backup.name}${report.resumed ? ', from where an earlier run stopped' : ''}: ${copied}`);
  const leftOut = [...new Set([...backup.except, ...selection.except])];
  noteWarnings([...report.warnings, ...leftOut.map((name) => `${isJar(name) ? 'Jar' : 'Table'} ${name} was left out`)]);
}

async function verify(place: Place, options: RestoreOptions): Promise<void> {
  const selection = await chosen(place, options);
  const { backup } = selection;
  const damage = await watched((watch) => findDamage(selection, watch));
  if (damage.length === 0) return note(`Backup ${backup.name} is whole: ${contentsOf(backup)}`);
  await print(`${terminalSafe(damage.join('\n'))}\n`);
  const advice = 'Remove the damaged ones and back up again, which copies those that the instance still has';
  throw invalid(`Backup ${backup.name} has ${counted(damage.length, 'file')} that cannot be read\n${advice}`);
}

async function list(place: Place): Promise<void> {
  const { backups, unreadable } = await readBackups(place, await place.sizes());
  if (backups.length + unreadable.length === 0) throw nothingIn(place.name, 'backups');
  const header = ['BACKUP', 'INSTANCE', 'INSTANCE ID', 'TABLES', 'USERS', 'SIZE', 'LEFT OUT'];
  const rows = backups.map(({ name, instance, tables, users, bytes, except }) => [
    name,
    oneLine(instance.name),
    oneLine(instance.id),
    tables,
    users,
    formatBytes(bytes),
    except.join(', '),
  ]);
  await print(`${terminalSafe(columns(header, rows))}\n`);
  noteWarnings(unreadable.map(messageOf));
}
