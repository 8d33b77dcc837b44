import { join, resolve } from 'node:path';
import type { Runtime } from '../../base/runtime/runtime.ts';
import { checkedStorage } from '../checks.ts';
import type { Storage } from '../ports.ts';
import { makeFolder, onDisk, syncFolder } from './disk.ts';
import { SegmentLog } from './log.ts';
import { FileObjects, OBJECTS_FOLDER } from './objects.ts';
import { LmdbRecords } from './records.ts';
import { Reserve } from './reserve.ts';
import { Staging } from './staging.ts';

export interface LocalStorage extends Storage {
  close(): Promise<void>;
}

/** Storage in a folder on a local disk, which is made if need be. Any number of processes may have it open at once. */
export function openLocalStorage(folder: string, runtime: Runtime): Promise<LocalStorage> {
  const root = resolve(folder);
  const reserve = new Reserve(root, runtime.clock);
  const inRoot = async (name: string): Promise<string> => {
    await reserve.for('upkeep')(0, () => makeFolder(join(root, name)));
    return join(root, name);
  };
  return onDisk(root, async () => {
    const staging = new Staging(await inRoot('staging'), runtime);
    await staging.sweep();
    await reserve.open();
    const objects = new FileObjects(await inRoot(OBJECTS_FOLDER), staging, reserve);
    const log = await SegmentLog.open(await inRoot('log'), staging, reserve, runtime);
    const recordsFolder = await inRoot('records');
    const records = new LmdbRecords(recordsFolder, runtime.clock, reserve.for('upkeep'));
    // LMDB syncs its files but not their names, and the process that made a folder may have died before syncing it.
    await Promise.all([recordsFolder, root].map(syncFolder));
    return {
      ...checkedStorage({ objects, records, log }),
      room: reserve,
      async close() {
        await reserve.close();
        await log.close();
        await records.close();
      },
    };
  });
}
