// What goes into a backup: a snapshot of the tables, and the rest of the catalog as it is just afterwards.

import { collect, groupBy } from '../../lib/base/collections.ts';
import { CumuloError, hasCode } from '../../lib/base/errors.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import type { Client } from '../../lib/client/client.ts';
import type { BackupItem, ItemOf } from '../../lib/rpc/methods/backups.ts';
import { partsOfName } from '../../lib/settings/names.ts';
import { METADATA_TABLE } from '../../lib/settings/permissions.ts';
import { type DataFile, objectOf, originOf } from '../places/data-files.ts';
import type { Watch } from './watch.ts';

const ATTEMPTS = 3;
const TABLES_AT_ONCE = 8;
const CATALOG_KINDS = ['instance', 'module', 'jar', 'namespace', 'user', 'table', 'grant'] as const;

export interface Contents {
  readonly createdMs: number;
  readonly tables: readonly string[];
  /** Every item but the tablets, and those that publish the tables. */
  readonly catalog: readonly BackupItem[];
  readonly offline: ReadonlySet<string>;
  /** Those of the tables to leave out that the instance had. */
  readonly leftOut: readonly string[];
}

/** A data file under its name in the instance, with the first table that has it. */
export interface FileToCopy extends DataFile {
  readonly table: string;
}

/**
 * Takes the snapshot. Its tables name their namespaces, and the namespaces' rights are read later. So it starts again if
 * a name has meanwhile passed from one namespace to another, or one tenant's rights could come back on another's tables.
 */
export async function takeContents(
  client: Client,
  snapshot: string,
  except: readonly string[],
  watch: Watch,
): Promise<Contents> {
  const { signal } = watch;
  for (let attempt = 1; ; attempt++) {
    const before = await client.namespaces.ids({ signal });
    const all =
      except.length === 0
        ? undefined
        : (await client.tables.list({ signal })).filter((table) => table !== METADATA_TABLE);
    try {
      await takeSnapshot(
        client,
        snapshot,
        all?.filter((table) => !except.includes(table)),
        watch,
      );
    } catch (error) {
      // A snapshot that names its tables fails if one is deleted.
      if (!hasCode(error, 'TABLE_DOESNT_EXIST')) throw error;
      if (attempt < ATTEMPTS) continue;
      const reason = `Tables were deleted or renamed each time that the backup began: ${error.message}`;
      throw new CumuloError('CANCELLED', `${reason}\nRun it again`, { cause: error });
    }
    const contents = await readContents(client, snapshot, watch);
    const after = await client.namespaces.ids({ signal });
    const ids = new Set(after.values());
    const moved = contents.tables
      .map((table) => partsOfName(table).namespace)
      .find((name) => {
        const [was, is] = [before.get(name), after.get(name)];
        return was !== undefined && was !== is && (is !== undefined || ids.has(was));
      });
    if (moved === undefined)
      return { ...contents, leftOut: [...new Set(except)].filter((table) => all?.includes(table)) };
    if (attempt === ATTEMPTS) throw new CumuloError('CANCELLED', `Namespace ${moved} was renamed during the backup`);
    await client.snapshots.delete(snapshot, { signal });
  }
}

async function takeSnapshot(client: Client, name: string, tables: string[] | undefined, watch: Watch): Promise<void> {
  const { signal } = watch;
  // With no signal: a call that was given up could land after the snapshot had been looked for, and leave it behind.
  const taking = await client.snapshots.create(name, { tables, wait: false });
  await taking.wait({
    signal,
    onProgress: ({ tabletsDone }) => watch.onProgress?.({ step: 'snapshot', done: tabletsDone }),
  });
}

async function readContents(
  { backups, snapshots, tables: live }: Client,
  name: string,
  watch: Watch,
): Promise<Omit<Contents, 'leftOut'>> {
  const { signal } = watch;
  const snapshot = (await snapshots.list({ signal })).find((each) => each.name === name);
  if (snapshot === undefined) throw new CumuloError('CANCELLED', `Snapshot ${name} was deleted`);
  const items = await collect(backups.readCatalog({ signal }));
  const tables = [...new Set(snapshot.tables)];
  const offline = new Set<string>();
  const described = await mapLimited(tables, TABLES_AT_ONCE, async (table) => {
    const isOnline = await live.isOnline(table, { signal }).catch((error: unknown) => {
      if (!hasCode(error, 'TABLE_DOESNT_EXIST')) throw error;
      return true;
    });
    if (!isOnline) offline.add(table);
    return collect(backups.readTable(name, table, { signal }));
  });
  const byKind = groupBy(withEveryNamespace([...items, ...described.flat()]), ({ kind }) => kind);
  const catalog = CATALOG_KINDS.flatMap((kind) => byKind.get(kind) ?? []);
  return { createdMs: snapshot.createdMs, tables, catalog, offline };
}

/** A namespace that has been deleted since the snapshot comes back as its tables remember it. */
function withEveryNamespace(items: readonly BackupItem[]): BackupItem[] {
  const names = new Set(items.flatMap((item) => (item.kind === 'namespace' ? item.name : [])));
  const gone: ItemOf<'namespace'>[] = [];
  for (const table of items.filter((item) => item.kind === 'table')) {
    const { namespace: name } = partsOfName(table.name);
    if (!names.has(name)) gone.push({ kind: 'namespace', name, properties: table.namespaceProperties ?? {} });
    names.add(name);
  }
  return [...items, ...gone];
}

/** All items, in the order of a restore. It adds each data file to `files`, by its name in a place. */
export async function* itemsOf(
  { snapshots }: Client,
  snapshot: string,
  { catalog, tables, offline }: Contents,
  files: Map<string, FileToCopy>,
  { signal, onProgress }: Watch,
): AsyncGenerator<BackupItem> {
  yield* catalog;
  for (const [done, table] of tables.entries()) {
    onProgress?.({ step: 'list', done, total: tables.length });
    for (const tablet of (await snapshots.read(snapshot, table, { signal })).tablets) {
      for (const file of tablet.files) if (!files.has(objectOf(file))) files.set(objectOf(file), { ...file, table });
      const references = tablet.files.map((file) => ({ ...file, name: originOf(file), origin: undefined }));
      yield { kind: 'tablet', table, ...tablet, files: references };
    }
  }
  for (const table of tables) yield { kind: 'publish', table, offline: offline.has(table) };
}
