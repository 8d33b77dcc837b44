// Chooses a backup in a place, and finds out whether it is whole.

import { sumOf } from '../../lib/base/collections.ts';
import { hasCode, invalid, withNote } from '../../lib/base/errors.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import { checkAborted } from '../../lib/base/runtime/waiting.ts';
import { isDamage } from '../../lib/metadata/damage-marks.ts';
import type { BackupItem } from '../../lib/rpc/methods/backups.ts';
import type { ObjectInfo } from '../../lib/storage/ports.ts';
import { inspect } from '../../tserver-fargate/files/inspect.ts';
import { checkIsThere } from '../places/data-files.ts';
import { nothingIn, type Place } from '../places/place.ts';
import { shellWord } from '../printing/output.ts';
import { type JarItem, jarInPlace } from './jars.ts';
import {
  backupsAmong,
  dataObjectsOf,
  type ListInfo,
  readBackup,
  readBackups,
  readList,
  type StoredBackup,
} from './stored.ts';
import type { Watch } from './watch.ts';

const FILES_AT_ONCE = 4;
const TABLES_SHOWN = 20;

/** A data file or a jar of a backup. */
export interface NeededFile extends ObjectInfo {
  /** What `--except` must leave out to do without it: the tables that have it, or the jar's names. */
  readonly owners: Set<string>;
  readonly jar?: JarItem;
}

/** A backup that is to be restored, less some tables or jars. */
export interface Selection {
  readonly place: Place;
  readonly backup: StoredBackup;
  readonly except: ReadonlySet<string>;
  readonly files: readonly NeededFile[];
}

/**
 * With no name, the latest that has a table or a user other than root, of the instance that was the last to back up any
 * data. A new instance that is waiting to be restored into may have made backups by its own schedule, with nothing in
 * them or only what its stack declares.
 */
export async function findBackup(place: Place, name?: string): Promise<StoredBackup> {
  const sizes = await place.sizes();
  const names = backupsAmong(sizes.keys());
  if (names.length === 0) throw nothingIn(place.name, 'backups');
  if (name !== undefined) {
    if (!names.includes(name))
      throw invalid(`${place.name} holds no backup ${name}\nSee those that it has with --list`);
    return readBackup(place, sizes, name);
  }
  const newestFirst: StoredBackup[] = [];
  for (const each of names.reverse()) {
    const backup = await readBackup(place, sizes, each).catch((error: unknown) => {
      throw hasCode(error, 'CORRUPT') ? withNote(error, 'Choose an earlier backup with --list and --backup') : error;
    });
    newestFirst.push(backup);
    if (backup.bytes > 0) break;
  }
  const used = newestFirst.filter(({ tables, users }) => tables > 0 || users > 1);
  const owner = used.find(({ bytes }) => bytes > 0)?.instance.id;
  return used.find(({ instance }) => instance.id === owner) ?? used[0] ?? newestFirst[0];
}

/** For a backup that the user did not name. Instances often have the same name, so that does not tell them apart. */
export async function doubtsAbout(place: Place, { name, instance }: StoredBackup): Promise<string[]> {
  const { backups } = await readBackups(place, await place.sizes());
  const { size } = new Set(backups.map((each) => each.instance.id));
  if (size < 2) return [];
  const choice = `This takes ${name}, of the one with the id ${instance.id}`;
  return [`${place.name} holds backups of ${size} instances. ${choice}. For another, use --list and --backup`];
}

export function adviceOnLoss(owners: Iterable<string>): string {
  const flags = Array.from(owners, (owner) => `--except ${shellWord(owner)}`);
  const rest = flags.length > TABLES_SHOWN ? 'without what --verify lists' : `with ${flags.join(' ')}`;
  return `Put back what is lost, choose another backup, or restore the rest ${rest}`;
}

/** Reads the lists, but none of the data files. */
export async function select(place: Place, backup: StoredBackup, except: readonly string[]): Promise<Selection> {
  const sizes = await place.sizes();
  const unseen = new Set(except.filter((table) => !backup.except.includes(table)));
  const files = new Map<string, NeededFile>();
  const itemsIn = async (list: ListInfo): Promise<BackupItem[]> => {
    try {
      checkIsThere(place, sizes, list, `backup ${backup.name}`);
      return await readList(place, list);
    } catch (error) {
      throw isDamage(error) ? withNote(error, 'Put it back, or choose another backup with --list and --backup') : error;
    }
  };
  for (const list of backup.lists) {
    for (const item of await itemsIn(list)) {
      if (item.kind === 'table' || item.kind === 'jar') unseen.delete(item.name);
      if (item.kind !== 'tablet' && item.kind !== 'jar') continue;
      const [owner, jar] = item.kind === 'jar' ? [item.name, item] : [item.table];
      if (except.includes(owner)) continue;
      for (const object of dataObjectsOf(item)) {
        const file = files.get(object.name) ?? { ...object, owners: new Set(), jar };
        file.owners.add(owner);
        files.set(object.name, file);
      }
    }
  }
  for (const table of unseen) throw invalid(`Backup ${backup.name} has no table ${table} to leave out`);
  return { place, backup, except: new Set(except), files: [...files.values()] };
}

export async function checkFilesAreThere({ place, backup, files }: Selection): Promise<void> {
  const sizes = await place.sizes();
  const lacking = files.filter(({ name, size }) => sizes.get(name) !== size);
  if (lacking.length === 0) return;
  try {
    checkIsThere(place, sizes, lacking[0], `backup ${backup.name}`);
  } catch (error) {
    const extent = `In all, ${lacking.length} of its ${files.length} files are missing or have the wrong size. `;
    const owners = new Set(lacking.flatMap((file) => [...file.owners]));
    throw withNote(error, (lacking.length > 1 ? extent : '') + adviceOnLoss(owners));
  }
}

/** Reads every data file and jar as a restore would, and describes each that fails. */
export async function findDamage({ place, backup, files }: Selection, watch: Watch): Promise<string[]> {
  const sizes = await place.sizes();
  const total = sumOf(files, ({ size }) => size);
  let done = 0;
  const found = await mapLimited(files, FILES_AT_ONCE, async (file) => {
    try {
      checkIsThere(place, sizes, file, `backup ${backup.name}`);
      if (file.jar === undefined) await inspect({ ...watch, objects: place }, file, place.pathOf(file.name));
      else for await (const _ of jarInPlace(place, file.jar)) checkAborted(watch.signal);
      return [];
    } catch (error) {
      if (!isDamage(error)) throw error;
      return [`${file.jar === undefined ? 'Table' : 'Jar'} ${[...file.owners].join(', ')}: ${error.message}`];
    } finally {
      done += file.size;
      watch.onProgress?.({ step: 'verify', done, total });
    }
  });
  return found.flat();
}
