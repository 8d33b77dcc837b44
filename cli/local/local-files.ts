import type { InstanceFiles } from '../../compat/bridge/volume.ts';
import { openLocalFile } from '../../lib/rfile/local-file.ts';
import { RFileReader } from '../../lib/rfile/reader.ts';
import { objectPath } from '../../lib/storage/local/objects.ts';

/** The tables' files of the local instance whose storage is in this folder. */
export function localFiles(storageFolder: string): InstanceFiles {
  return {
    pathOf: (name) => objectPath(storageFolder, name),
    async entriesIn(name, rows) {
      const file = await openLocalFile(objectPath(storageFolder, name));
      try {
        const [{ entries }] = await (await RFileReader.open(file)).measure([rows]);
        return entries;
      } finally {
        await file.close();
      }
    },
  };
}
