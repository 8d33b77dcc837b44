// The command's side of a restore. `tserver-fargate/backup/restoring.ts` explains the whole.

import { sumOf } from '../../lib/base/collections.ts';
import { hasCode, withNote } from '../../lib/base/errors.ts';
import { MiB } from '../../lib/base/limits.ts';
import type { Client } from '../../lib/client/client.ts';
import { isDamage } from '../../lib/metadata/damage-marks.ts';
import type { BackupItem } from '../../lib/rpc/methods/backups.ts';
import type { ObjectInfo } from '../../lib/storage/ports.ts';
import { copyLacking } from '../places/copying.ts';
import { bytesOf, type DataFile, objectOf } from '../places/data-files.ts';
import { adviceOnLoss, type Selection } from './finding.ts';
import { jarInPlace, jarObjectOf } from './jars.ts';
import { dataObjectsOf, readList } from './stored.ts';
import { byteCounter, type Watch } from './watch.ts';

/** Staged files are attached once there are this many bytes of them. An interruption loses only what is not attached. */
const ATTACH_AFTER_BYTES = 256 * MiB;

export interface RestoreOptions extends Watch {
  readonly attachAfterBytes?: number;
}

export interface RestoreReport {
  /** Whether an earlier run had done some of it. */
  readonly resumed: boolean;
  readonly copied: number;
  readonly copiedBytes: number;
  readonly warnings: readonly string[];
}

/** Some items that follow each other, and the number of the first. */
interface Run {
  readonly first: number;
  readonly items: readonly BackupItem[];
}

/** A data file or a jar, under its name in the place. */
interface Upload extends ObjectInfo {
  /** Stages it, and gives its name in the instance. */
  send(): Promise<string>;
}

export async function restore(client: Client, selection: Selection, options: RestoreOptions): Promise<RestoreReport> {
  const { backup, place } = selection;
  const { signal, onProgress } = options;
  const done = await client.backups.begin(backup.id, backup.name, { signal });
  const total = sumOf(backup.lists, ({ items }) => items);
  try {
    // What an earlier run staged is not known here, so a file that is shared with a tablet of that run is sent again.
    const lacking = new Map<string, number>();
    for await (const { items } of runsFrom(selection, done, Number.POSITIVE_INFINITY))
      for (const { name, size } of items.flatMap(dataObjectsOf)) lacking.set(name, size);
    const copiedBytes = sumOf([...lacking.values()], Number);
    const counted = byteCounter(options, copiedBytes);
    /** By a file's name in the place, its name in the instance. */
    const staged = new Map<string, string>();
    const uploadsOf = (item: BackupItem): Upload[] =>
      item.kind === 'jar'
        ? [
            {
              ...jarObjectOf(item),
              send: () =>
                client.backups.stageJar({ name: item.name, content: counted(jarInPlace(place, item)) }, { signal }),
            },
          ]
        : filesOf(item).map((file) => ({
            name: objectOf(file),
            size: file.size,
            send: () =>
              client.snapshots.upload(counted(bytesOf(place, file)), { name: place.pathOf(objectOf(file)), signal }),
          }));
    const stage = async (upload: Upload): Promise<void> => {
      try {
        staged.set(upload.name, await upload.send());
      } catch (error) {
        const { owners = [] } = selection.files.find(({ name }) => name === upload.name) ?? {};
        throw isDamage(error) ? withNote(error, adviceOnLoss(owners)) : error;
      }
    };

    for await (const { first, items } of runsFrom(selection, done, options.attachAfterBytes ?? ATTACH_AFTER_BYTES)) {
      const files = new Map(items.flatMap(uploadsOf).map((file) => [file.name, file]));
      await copyLacking([...files.values()], ({ name }) => staged.has(name), stage);
      if (files.size === 0) onProgress?.({ step: 'restore', done: first, total });
      await client.backups.apply(
        backup.id,
        first,
        items.map((item) => asStaged(item, staged)),
        { signal },
      );
    }
    const warnings = await client.backups.finish(backup.id, total, { signal });
    return { resumed: done > 0, copied: lacking.size, copiedBytes, warnings };
  } catch (error) {
    const goesOn = hasCode(error, 'CANCELLED', 'TIMED_OUT', 'UNAVAILABLE', 'STORAGE_FULL');
    throw goesOn
      ? withNote(error, `The restore is not complete. Run it again, with --backup ${backup.name}, to go on`)
      : error;
  }
}

function filesOf(item: BackupItem): DataFile[] {
  return item.kind === 'tablet' ? item.files : [];
}

function asStaged(item: BackupItem, staged: ReadonlyMap<string, string>): BackupItem {
  if (item.kind === 'jar') return { ...item, object: staged.get(jarObjectOf(item).name) ?? '' };
  if (item.kind !== 'tablet') return item;
  return {
    ...item,
    files: item.files.map((file) => ({ ...file, name: staged.get(objectOf(file)) ?? '', origin: file.name })),
  };
}

/** Every item keeps its number, so that a restore can go on without a table that it has begun. */
function without(except: ReadonlySet<string>, item: BackupItem): BackupItem {
  const owner = item.kind === 'table' || item.kind === 'jar' ? item.name : 'table' in item ? item.table : undefined;
  if (owner === undefined || !except.has(owner)) return item;
  return item.kind === 'publish' ? { kind: 'discard', table: owner } : { kind: 'skip' };
}

/** The items from the one numbered `from` on. A run ends with its list, or once its files have `mostBytes`. */
async function* runsFrom({ place, backup, except }: Selection, from: number, mostBytes: number): AsyncGenerator<Run> {
  let listEnd = 0;
  for (const list of backup.lists) {
    let first = Math.max(from, listEnd);
    listEnd += list.items;
    if (first >= listEnd) continue;
    let items: BackupItem[] = [];
    let bytes = 0;
    for (const stored of (await readList(place, list)).slice(first - listEnd)) {
      const item = without(except, stored);
      items.push(item);
      bytes += item.kind === 'jar' ? item.size : sumOf(filesOf(item), (file) => file.bytes);
      if (bytes < mostBytes && first + items.length < listEnd) continue;
      yield { first, items };
      [first, items, bytes] = [first + items.length, [], 0];
    }
  }
}
