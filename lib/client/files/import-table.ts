import { readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { groupBy, sumOf } from '../../base/collections.ts';
import { CumuloError, hasCode, invalid, messageOf } from '../../base/errors.ts';
import { ALL_ROWS, intersectSpans } from '../../data/row-span.ts';
import type { Params } from '../../rpc/methods.ts';
import { Extensions } from '../admin/extensions.ts';
import type { TableCalls } from '../admin/table-types.ts';
import type { Session } from '../session.ts';
import { Bulk, importParts } from '../writing/bulk.ts';
import { cannot, contentOf, namesIn, regularFile } from './disk.ts';
import { ARCHIVE_NAME, decodeArchive, type ExportContent, MAX_ARCHIVE_BYTES } from './export-archive.ts';
import type { TabletDescription } from './export-tablets.ts';
import { importedSettings } from './imported-settings.ts';
import { stageEach, whileAttaching } from './staging.ts';
import { temporaryName } from './temporary-name.ts';
import type { TableTransferReport, TransferOptions } from './types.ts';

/** The most that a tablet takes without compacting. */
const FILES_PER_TABLET = 64;
/** A compaction of only some of a tablet's files would take them for all, and drop markers that the rest still need. */
const NO_COMPACTION = {
  'table.compaction.major.ratio': '1000000000000',
  'table.compaction.major.waste': '200%',
  'table.merge.threshold': '0',
  'table.file.max': `${FILES_PER_TABLET}`,
};

export async function importTable(
  session: Session,
  tables: TableCalls,
  table: string,
  directories: string | readonly string[],
  options: TransferOptions = {},
): Promise<TableTransferReport> {
  const { signal } = options;
  if (await tables.exists(table, { signal })) throw new CumuloError('TABLE_EXISTS', `Table ${table} exists`);
  const pathOf = await fileFinder(typeof directories === 'string' ? [directories] : directories);
  const { tablets, properties: exported } = await readArchive(pathOf(ARCHIVE_NAME));
  if (tablets.some(({ files }) => files.length > FILES_PER_TABLET)) {
    const reason = `A tablet has more than the limit of ${FILES_PER_TABLET} files. Compact the table, and export it again`;
    throw new CumuloError('LIMIT_EXCEEDED', reason);
  }
  const names = [...new Set(tablets.flatMap(({ files }) => files.map(({ name }) => name)))];
  const sizes: number[] = [];
  for (const name of names) sizes.push((await regularFile(pathOf(name))).size);
  const { properties, notes } = await importedSettings(new Extensions(session), exported, { signal });

  // Built under another name, so that not even a killed client leaves half a table under this one.
  const draft = temporaryName(table, `_importing_${session.newId().slice(0, 8)}`);
  try {
    // Without the signal: a call that is no longer waited for could create the table after it has been discarded.
    await tables.create(draft, {
      splits: tablets.flatMap(({ rows }) => rows.through ?? []),
      timeType: tablets[0].time.type,
      limitVersions: false,
      properties: { ...properties, ...NO_COMPACTION },
    });
    const bulk = new Bulk(session);
    const upload = (path: string): Promise<string> => bulk.upload(draft, contentOf(path), { signal, name: path });
    const staged = await stageEach(names.map(pathOf), options, upload);
    const files = references(tablets, new Map(names.map((name, i) => [name, staged[i]])));
    const clocks = tablets.map(({ rows, time }) => ({ rows, last: time.last }));
    // What became of the import no longer matters once its table is deleted, so only the cause is told.
    await importParts(session, draft, { files, clocks }, whileAttaching(options)).catch((error: unknown) => {
      throw error instanceof CumuloError && error.cause instanceof CumuloError ? error.cause : error;
    });
    const restored = Object.keys(NO_COMPACTION).map((key) => [key, properties[key] ?? null]);
    await tables.setProperties(draft, Object.fromEntries(restored), { signal });
    await tables.rename(draft, table);
  } catch (cause) {
    throw await discard(tables, draft, cause);
  }
  return { tablets: tablets.length, files: names.length, bytes: sumOf(sizes, (size) => size), settings: notes };
}

/** A name from the archive is only ever compared with what the folders list, so it cannot lead out of them. */
async function fileFinder(directories: readonly string[]): Promise<(name: string) => string> {
  const listed: { name: string; path: string }[] = [];
  for (const directory of new Map(directories.map((each) => [resolve(each), each])).values()) {
    for (const name of await namesIn(directory)) listed.push({ name, path: join(directory, name) });
  }
  const byName = groupBy(listed, ({ name }) => name);
  return (name) => {
    const [first, second] = byName.get(name) ?? [];
    if (first === undefined) throw invalid(`There is no ${name.slice(0, 255)} in ${directories.join(' or ')}`);
    if (second !== undefined) throw invalid(`Remove one of ${first.path} and ${second.path}`);
    return first.path;
  };
}

async function readArchive(path: string): Promise<ExportContent> {
  const { size } = await regularFile(path);
  if (size > MAX_ARCHIVE_BYTES)
    throw new CumuloError('LIMIT_EXCEEDED', `The limit for ${path} is ${MAX_ARCHIVE_BYTES} bytes, and it has ${size}`);
  const zip = await readFile(path).catch((error: unknown) => {
    throw cannot(`read ${path}`, error);
  });
  return decodeArchive(zip, path);
}

/** A file may hold rows that were deleted, so each tablet gets only its own part, and only of the files that it lists. */
function references(
  tablets: readonly TabletDescription[],
  staged: ReadonlyMap<string, string>,
): Params<'bulk.import'>['files'] {
  return tablets.flatMap((tablet) =>
    tablet.files.flatMap(({ name, rows = ALL_ROWS, timestamp }) => {
      const [file, part] = [staged.get(name), intersectSpans(rows, tablet.rows)];
      return file && part ? [{ file, rows: part, timestamp }] : [];
    }),
  );
}

/** Returns the error to report. */
async function discard(tables: TableCalls, draft: string, cause: unknown): Promise<unknown> {
  try {
    await tables.delete(draft, { purge: true });
    return cause;
  } catch (error) {
    if (hasCode(error, 'TABLE_DOESNT_EXIST', 'INVALID_ARGUMENT')) return cause;
    const code = cause instanceof CumuloError ? cause.code : 'INTERNAL';
    return new CumuloError(code, `${messageOf(cause)}\nIf there is a table ${draft}, it is unfinished: delete it`, {
      cause,
    });
  }
}
