import { createHash } from 'node:crypto';
import { sumOf } from '../../lib/base/collections.ts';
import { CumuloError, hasCode, messageOf, withNote } from '../../lib/base/errors.ts';
import { uniqueId } from '../../lib/base/runtime/runtime.ts';
import type { Client } from '../../lib/client/client.ts';
import { isDamage } from '../../lib/metadata/damage-marks.ts';
import type { ObjectInfo } from '../../lib/storage/ports.ts';
import { inspect } from '../../tserver-fargate/files/inspect.ts';
import { type CopyReport, copyLacking } from '../places/copying.ts';
import { objectOf } from '../places/data-files.ts';
import type { Place } from '../places/place.ts';
import { type FileToCopy, itemsOf, takeContents } from './contents.ts';
import { jarInInstance, jarObjectOf } from './jars.ts';
import { confirmKept } from './pruning.ts';
import { type ListInfo, listsOf, type Manifest, readList, writeManifest } from './stored.ts';
import { byteCounter, type Watch } from './watch.ts';

export interface BackupReport extends CopyReport, Omit<Manifest, 'lists'> {
  readonly name: string;
  readonly warnings: readonly string[];
}

/**
 * The backup is made from a snapshot of its own, which keeps the files until they have been copied. A run that is killed
 * leaves that snapshot, and nothing tells it from a run that is still going. So each run deletes the snapshots of all
 * earlier ones to the same place, and goes on with the files that they copied.
 */
export async function backUp(
  client: Client,
  place: Place,
  except: readonly string[],
  watch: Watch,
): Promise<BackupReport> {
  const { signal, runtime } = watch;
  const prefix = `backup-${createHash('sha256').update(place.address).digest('hex').slice(0, 8)}-`;
  const snapshot = prefix + uniqueId(runtime.random).slice(0, 8);
  // Before the snapshot, so that a place that cannot be read costs the instance nothing.
  await place.sizes();
  for (const { name } of await client.snapshots.list({ signal }))
    if (name.startsWith(prefix)) await deleteSnapshot(client, name, signal);

  try {
    const report = await copySnapshot(client, snapshot, advisingOnRoom(place), except, watch);
    const unknown = [...new Set(except)].filter((table) => !report.except.includes(table));
    const warnings = unknown.map((table) => `There is no table ${table} to leave out`);
    await deleteSnapshot(client, snapshot).catch((error: unknown) =>
      warnings.push(`Snapshot ${snapshot} is left until the next backup: ${messageOf(error)}`),
    );
    return { ...report, warnings };
  } catch (error) {
    // If the instance cannot be reached, it would only fail as slowly again.
    const wasThere = hasCode(error, 'TIMED_OUT') || (await deleteSnapshot(client, snapshot).catch(() => true));
    if (!wasThere && !signal.aborted && hasLostSnapshot(error, snapshot))
      throw new CumuloError(
        'CANCELLED',
        `Another backup to ${place.name} has taken over, or snapshot ${snapshot} was deleted`,
      );
    throw hasCode(error, 'CANCELLED') ? withNote(error, 'Back up again to copy the rest') : error;
  }
}

/** The instance can be full too, and that has another cure. */
function advisingOnRoom(place: Place): Place {
  const advice = `Make room in ${place.name}, and back up again to copy the rest. --keep removes nothing until a backup is complete`;
  return {
    ...place,
    putIfAbsent: (object, content) =>
      place.putIfAbsent(object, content).catch((error: unknown) => {
        throw hasCode(error, 'STORAGE_FULL') ? withNote(error, advice) : error;
      }),
  };
}

function hasLostSnapshot(error: unknown, snapshot: string): boolean {
  return messageOf(error).includes(snapshot) || hasCode(error, 'OBJECT_MISSING');
}

/** Says whether it was there. */
function deleteSnapshot({ snapshots }: Client, name: string, signal?: AbortSignal): Promise<boolean> {
  return snapshots.delete(name, { signal }).then(
    () => true,
    (error: unknown) => {
      if (!hasCode(error, 'INVALID_ARGUMENT')) throw error;
      return false;
    },
  );
}

async function copySnapshot(
  client: Client,
  snapshot: string,
  place: Place,
  except: readonly string[],
  watch: Watch,
): Promise<Omit<BackupReport, 'warnings'>> {
  const contents = await takeContents(client, snapshot, except, watch);
  const sizes = await place.sizes();
  /** A damaged object is replaced, which also mends the earlier backups that have it. */
  const put = async (object: string, content: Uint8Array | AsyncIterable<Uint8Array>): Promise<void> => {
    if (sizes.has(object)) await place.delete([object]);
    await place.putIfAbsent(object, content);
  };

  const files = new Map<string, FileToCopy>();
  const lists: ListInfo[] = [];
  for await (const { bytes, ...list } of listsOf(itemsOf(client, snapshot, contents, files, watch))) {
    if (sizes.get(list.name) !== list.size || !(await isSound(place, list))) await put(list.name, bytes);
    lists.push(list);
  }

  const jars = new Map(contents.catalog.filter((item) => item.kind === 'jar').map((jar) => [jar.checksum, jar]));
  // Jars go first, because the snapshot does not keep them.
  const all: (ObjectInfo & { copy(): Promise<void> })[] = [
    ...Array.from(jars.values(), (jar) => ({
      ...jarObjectOf(jar),
      copy: () => put(jarObjectOf(jar).name, counted(jarInInstance(client, jar, watch.signal))),
    })),
    ...Array.from(files, ([name, file]) => ({ name, size: file.size, copy: () => copyDataFile(file) })),
  ];
  const isThere = ({ name, size }: ObjectInfo): boolean => sizes.get(name) === size;
  const counted = byteCounter(
    watch,
    sumOf(all, (file) => (isThere(file) ? 0 : file.size)),
  );
  const copyDataFile = async (file: FileToCopy): Promise<void> => {
    try {
      await put(objectOf(file), counted(client.snapshots.download(file.name, file.size, { signal: watch.signal })));
      await checkCopy(place, file, watch);
    } catch (error) {
      throw isDamage(error) ? withNote(error, adviceOnDamage(file.table)) : error;
    }
  };
  const copied = await copyLacking(all, isThere, (file) => file.copy());

  const summary = {
    instance: { id: client.instance.id, name: client.instance.name },
    createdMs: contents.createdMs,
    tables: contents.tables.length,
    users: contents.catalog.filter(({ kind }) => kind === 'user').length,
    bytes: sumOf([...files.values()], ({ size }) => size),
    except: [...contents.leftOut],
  };
  const name = await writeManifest(place, { ...summary, lists });
  await confirmKept(
    place,
    name,
    [...lists, ...all].map((object) => object.name),
    watch,
  );
  return { name, ...summary, ...copied };
}

/** A list is small enough to read at every backup, and without it nothing can be restored. */
function isSound(place: Place, list: ListInfo): Promise<boolean> {
  return readList(place, list).then(
    () => true,
    (error: unknown) => {
      if (!isDamage(error)) throw error;
      return false;
    },
  );
}

/** Reads the copy as a restore will. One that has not been seen to pass is removed, because no later run would read it. */
async function checkCopy(place: Place, file: FileToCopy, { runtime, signal }: Watch): Promise<void> {
  const object = { name: objectOf(file), size: file.size };
  await inspect({ objects: place, runtime, signal }, object, file.name).catch(async (error: unknown) => {
    await place.delete([object.name]);
    throw error;
  });
}

function adviceOnDamage(table: string): string {
  return `It is a file of table ${table}. Mend it as cumulo check says and compact the table, or back up with --except ${table}`;
}
