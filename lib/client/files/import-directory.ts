import { groupBy } from '../../base/collections.ts';
import { CumuloError, hasCode, invalid, withNote } from '../../base/errors.ts';
import type { TableCalls } from '../admin/table-types.ts';
import type { Session } from '../session.ts';
import { describeTable } from '../table-ids.ts';
import { Bulk } from '../writing/bulk.ts';
import { DRAFT_SUFFIX, namesIn, reasonOf } from './disk.ts';
import { ImportNote, notePlaces, type Progress } from './import-note.ts';
import { FAILURE_LIST, openSource, type Source } from './import-sources.ts';
import { NotedImport } from './noted-import.ts';
import { stageEach, whileAttaching } from './staging.ts';
import type { ImportDirectoryOptions, ImportDirectoryReport } from './types.ts';

/** Goes on where an earlier call for the same source and table was cut short. Its note is the last thing to go. */
export async function importDirectory(
  session: Session,
  tables: TableCalls,
  named: string,
  directory: string,
  given: ImportDirectoryOptions = {},
): Promise<ImportDirectoryReport> {
  const { signal, failureDirectory, setTime = false } = given;
  const [instance, { user }, ids] = await Promise.all([
    session.call('instance.info', {}, { signal }),
    session.call('security.whoami', {}, { signal }),
    tables.ids({ signal }),
  ]);
  const places = await notePlaces(instance.id, directory);
  const earlier = chooseNote(await ImportNote.findAll(places), named, given.tableId, ids);
  const resumed = earlier && [...ids.values()].includes(earlier.progress.tableId) ? earlier : undefined;
  if (failureDirectory !== undefined) await checkFailureDirectory(failureDirectory, earlier?.progress);

  const found = await describeTable(session, named, { signal, tableId: resumed?.progress.tableId ?? given.tableId });
  const { name: table, id: tableId } = found;
  if (!found.online) throw new CumuloError('TABLE_OFFLINE', `Table ${table} is offline`);
  const source = await openSource(new Bulk(session), table, directory, { ...given, tableId });
  if (resumed !== undefined) checkCanGoOn(resumed.progress, directory, user, setTime);
  else if (earlier !== undefined) await dropNoteOfDeletedTable(earlier, source);
  const note = resumed ?? ImportNote.blank(places, { table: named, tableId, user, setTime });
  const importer = new NotedImport(session, table, note, whileAttaching(given));

  await importer.finishPending();
  const outcomes = await stageTheRest(source, note.progress, given).catch((error: unknown) => {
    const state = resumed
      ? 'The import is not finished: run it again'
      : 'Nothing was imported, and every file is still in place';
    throw withNote(error, state);
  });
  await importer.attach(outcomes.filter((outcome) => 'staged' in outcome)).catch((error: unknown) => {
    throw resumed ? error : withNote(error, 'Every file is still in place');
  });

  const failedNow = outcomes.filter((outcome) => 'reason' in outcome);
  const present = new Set(source.names);
  const failed = [...note.progress.failed.filter(({ name }) => !present.has(name)), ...failedNow];
  if (failed.length > 0) await note.update({ failed });
  const notRemoved = await source.tidy(
    outcomes.filter((outcome) => !('reason' in outcome)).map(({ name }) => name),
    failedNow.map(({ name }) => name),
  );
  const { path: notePath = '' } = note;
  await note.remove().catch((error: unknown) => notRemoved.push({ file: notePath, reason: reasonOf(error) }));
  return {
    imported: [...new Set(note.progress.attached.map(({ name }) => name))].sort().map(source.pathOf),
    failed: failed.map(({ name, reason }) => ({ file: source.pathOf(name), reason })),
    ignored: source.ignored,
    notRemoved,
    ...(resumed && { resumed: { table } }),
  };
}

/** The note for the table that is meant now, or else for the one that the same name meant then: work follows its table. */
function chooseNote(
  notes: readonly ImportNote[],
  table: string,
  tableId: string | undefined,
  ids: ReadonlyMap<string, string>,
): ImportNote | undefined {
  const byId = notes.find(({ progress }) => progress.tableId === (tableId ?? ids.get(table)));
  return byId ?? (tableId === undefined ? notes.find(({ progress }) => progress.table === table) : undefined);
}

async function checkFailureDirectory(directory: string, earlier: Progress | undefined): Promise<void> {
  const failed = earlier?.failed.map(({ name }) => name) ?? [];
  const own = new Set(failed.length === 0 ? [] : [...failed, FAILURE_LIST, FAILURE_LIST + DRAFT_SUFFIX]);
  if ((await namesIn(directory)).some((name) => !own.has(name)))
    throw invalid(`The failure directory ${directory} must be empty`);
}

function checkCanGoOn(earlier: Progress, directory: string, user: string, setTime: boolean): void {
  const again = `An import of ${directory} into ${earlier.table} was cut short. To finish it, run it again`;
  // A request's id and its staged files are one user's.
  if (earlier.pending !== undefined && earlier.user !== user) throw invalid(`${again} as the user ${earlier.user}`);
  if (earlier.setTime !== setTime)
    throw invalid(`${again} as it began: ${earlier.setTime ? '' : 'without '}setting the time`);
}

/** A table that has taken the name has none of the files, so it needs all of them to be there still. */
async function dropNoteOfDeletedTable(note: ImportNote, source: Source): Promise<void> {
  const { table, attached, pending } = note.progress;
  const present = new Set(source.names);
  const gone = [...attached, ...(pending?.files ?? [])].find(({ name }) => !present.has(name));
  if (gone === undefined) return note.remove();
  const state = `An import into ${table} was cut short, and that table has since been deleted. ${source.pathOf(gone.name)} was part of it, and is gone`;
  throw invalid(`${state}\nPut back the files that are missing. Or to import only the rest, remove ${note.path}`);
}

/** A file that is attached already has only its name. */
type Outcome = { name: string } | { name: string; staged: string; digest?: string } | { name: string; reason: string };

function stageTheRest(source: Source, { attached }: Progress, options: ImportDirectoryOptions): Promise<Outcome[]> {
  const attachedByName = groupBy(attached, ({ name }) => name);
  return stageEach(source.names, options, async (name): Promise<Outcome> => {
    const namesakes = attachedByName.get(name);
    const digest = namesakes && (await source.digestOf(name));
    if (namesakes?.some((file) => file.digest === digest)) return { name };
    try {
      return { name, ...(await source.stage(name)) };
    } catch (error) {
      if (!isFaultOfFile(error)) throw error;
      return { name, reason: error.message };
    }
  });
}

function isFaultOfFile(error: unknown): error is CumuloError {
  return hasCode(error, 'CORRUPT', 'UNSUPPORTED', 'LIMIT_EXCEEDED', 'OBJECT_MISSING', 'INVALID_ARGUMENT');
}
