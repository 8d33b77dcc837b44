// How a backup is kept in a place. Its items are in *lists*, which are named by their checksums. Its *manifest* names the
// lists, and is written last. Lists, data files and jars are shared by all backups that have them.

import { createHash } from 'node:crypto';
import * as v from 'valibot';
import { CumuloError, hasCode, messageOf } from '../../lib/base/errors.ts';
import { checkLimit, MiB } from '../../lib/base/limits.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import { weightOf } from '../../lib/base/weight.ts';
import { seal, unseal } from '../../lib/metadata/stored/envelope.ts';
import { RESTORING } from '../../lib/metadata/stored/features.ts';
import { type BackupItem, backupItem } from '../../lib/rpc/methods/backups.ts';
import * as s from '../../lib/rpc/schemas.ts';
import type { ObjectInfo } from '../../lib/storage/ports.ts';
import { objectOf } from '../places/data-files.ts';
import type { Place } from '../places/place.ts';
import { jarObjectOf } from './jars.ts';

const MANIFEST_NAME = /^(\d{8}T\d{6}Z(?:-\d+)?)\.backup$/;
/** About a thousand references to files. A list is restored in one call, within its deadline. */
const LIST_WEIGHT = 2 * MiB;
const MANIFESTS_AT_ONCE = 8;

const LIST = v.array(backupItem);
const MANIFEST = v.object({
  instance: v.object({ id: v.string(), name: v.string() }),
  createdMs: s.count,
  tables: s.count,
  /** With root. */
  users: s.count,
  /** Of its data files. */
  bytes: s.count,
  /** The tables that the instance had, and that were left out of it. */
  except: v.array(v.string()),
  lists: v.array(
    v.object({ name: v.pipe(v.string(), v.regex(/^[\da-f]{32}\.items$/)), size: s.count, items: s.count }),
  ),
});

export type Manifest = v.InferOutput<typeof MANIFEST>;
export type ListInfo = Manifest['lists'][number];

export interface StoredBackup extends Manifest {
  readonly name: string;
  /** The checksum of the manifest, and so of all items. */
  readonly id: string;
}

function checksumOf(bytes: Uint8Array): string {
  return createHash('sha256').update(bytes).digest('hex').slice(0, 32);
}

export function sealed(value: unknown): Uint8Array {
  return seal(value, RESTORING.format);
}

/** Anyone may have written it. The schemas admit only names that stay inside the place. */
export function opened<T>(schema: v.GenericSchema<unknown, T>, bytes: Uint8Array, path: string): T {
  try {
    return v.parse(schema, unseal(bytes, path));
  } catch (cause) {
    if (hasCode(cause, 'CORRUPT', 'NEWER_FORMAT')) throw cause;
    throw new CumuloError('CORRUPT', `${path} is damaged: ${messageOf(cause)}`, { cause });
  }
}

export function manifestOf(backup: string): string {
  return `${backup}.backup`;
}

/** Oldest first. */
export function backupsAmong(objects: Iterable<string>): string[] {
  return [...objects].flatMap((object) => MANIFEST_NAME.exec(object)?.[1] ?? []).sort();
}

export function isShared(object: string): boolean {
  return /^(tables-\w+-[\da-f]{24}\.rf|[\da-f]{32}\.(items|jar))$/.test(object);
}

/** Resolves to the backup's name, which is the time that it was taken. Within one second, a number keeps them in order. */
export async function writeManifest(place: Place, manifest: Manifest): Promise<string> {
  const time = new Date(manifest.createdMs).toISOString().replace(/[-:]|\.\d+/g, '');
  const previous = backupsAmong((await place.sizes()).keys()).findLast((name) => name.startsWith(time));
  for (let number = previous === undefined ? 1 : Number(previous.split('-')[1] ?? 1) + 1; ; number++) {
    const name = number === 1 ? time : `${time}-${String(number).padStart(2, '0')}`;
    const [object, bytes] = [manifestOf(name), sealed(manifest)];
    if (await place.putIfAbsent(object, bytes)) return name;
    // A bucket answers like that to the repeat of a request that did land.
    const size = (await place.sizes()).get(object);
    if (size === bytes.length && checksumOf(await place.get(object, 0, size)) === checksumOf(bytes)) return name;
  }
}

export async function readBackup(
  place: Place,
  sizes: ReadonlyMap<string, number>,
  name: string,
): Promise<StoredBackup> {
  const object = manifestOf(name);
  const size = sizes.get(object) ?? 0;
  checkLimit('JSON size', size);
  const bytes = await place.get(object, 0, size);
  return { ...opened(MANIFEST, bytes, place.pathOf(object)), name, id: checksumOf(bytes) };
}

/** Oldest first, and the errors of those that cannot be read. One that has been removed meanwhile is in neither. */
export async function readBackups(
  place: Place,
  sizes: ReadonlyMap<string, number>,
): Promise<{ backups: StoredBackup[]; unreadable: unknown[] }> {
  const unreadable: unknown[] = [];
  const backups = await mapLimited(backupsAmong(sizes.keys()), MANIFESTS_AT_ONCE, (name) =>
    readBackup(place, sizes, name).catch((error: unknown) => {
      if (hasCode(error, 'CORRUPT', 'NEWER_FORMAT')) unreadable.push(error);
      else if (!hasCode(error, 'OBJECT_MISSING')) throw error;
      return [];
    }),
  );
  return { backups: backups.flat(), unreadable };
}

export async function* listsOf(
  items: AsyncIterable<BackupItem>,
): AsyncGenerator<ListInfo & { readonly bytes: Uint8Array }> {
  let pending: BackupItem[] = [];
  let weight = 0;
  const take = (): ListInfo & { readonly bytes: Uint8Array } => {
    const bytes = sealed(pending);
    const list = { name: `${checksumOf(bytes)}.items`, size: bytes.length, items: pending.length, bytes };
    [pending, weight] = [[], 0];
    return list;
  };
  for await (const item of items) {
    const own = weightOf(item);
    if (pending.length > 0 && weight + own > LIST_WEIGHT) yield take();
    pending.push(item);
    weight += own;
  }
  yield take();
}

export async function readList(place: Place, { name, size, items }: ListInfo): Promise<BackupItem[]> {
  checkLimit('request size', size);
  const bytes = await place.get(name, 0, size);
  const list = opened(LIST, bytes, place.pathOf(name));
  if (`${checksumOf(bytes)}.items` !== name || list.length !== items)
    throw new CumuloError('CORRUPT', `${place.pathOf(name)} is damaged: it is not the list that its name says`);
  return list;
}

/** The data files or the jar that an item needs. */
export function dataObjectsOf(item: BackupItem): ObjectInfo[] {
  if (item.kind === 'jar') return [jarObjectOf(item)];
  return item.kind === 'tablet' ? item.files.map((file) => ({ name: objectOf(file), size: file.size })) : [];
}
