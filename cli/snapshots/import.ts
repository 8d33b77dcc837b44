import { CumuloError, hasCode, invalid } from '../../lib/base/errors.ts';
import type { SnapshotContents, SnapshotInfo, Snapshots } from '../../lib/client/admin/snapshots.ts';
import { BYTES_PER_PART } from '../../lib/rpc/methods/bulk.ts';
import { type CopyOptions, type CopyReport, copyLacking } from './copying.ts';
import {
  filesOf,
  manifestName,
  objectOf,
  originOf,
  readManifest,
  renamed,
  type SnapshotFile,
  snapshotsAmong,
} from './manifest.ts';
import type { Place } from './place.ts';

const NAMES_SHOWN = 10;

export interface ExportedSnapshot {
  readonly place: Place;
  readonly contents: SnapshotContents;
}

/** Fails unless the manifest is sound and every file is there, with its size. */
export async function findExported(place: Place, name: string): Promise<ExportedSnapshot> {
  const object = manifestName(name);
  const sizes = await place.sizes();
  const size = sizes.get(object);
  if (size === undefined) {
    const others = snapshotsAmong(sizes.keys());
    const shown = [...(others.length > NAMES_SHOWN ? ['…'] : []), ...others.slice(-NAMES_SHOWN)];
    throw invalid(`${place.name} holds no snapshot ${name}. It has: ${shown.join(', ') || 'none'}`);
  }
  const contents = await readManifest(place, object, size);
  for (const file of filesOf(contents)) {
    const found = sizes.get(objectOf(file));
    const path = place.pathOf(objectOf(file));
    if (found === undefined) throw new CumuloError('OBJECT_MISSING', `${path} is missing, and ${name} needs it`);
    if (found !== file.size)
      throw new CumuloError('CORRUPT', `${path} is damaged: it has ${found} bytes, not ${file.size}`);
  }
  return { place, contents };
}

export async function importSnapshot(
  snapshots: Snapshots,
  name: string,
  { place, contents }: ExportedSnapshot,
  options: CopyOptions,
): Promise<CopyReport & { readonly warnings: readonly string[] }> {
  const { signal } = options;
  const existing = await snapshots.list({ signal });
  if (existing.some((snapshot) => snapshot.name === name))
    throw invalid(`Snapshot ${name} exists\nGive the copy another name with --as`);

  const files = filesOf(contents);
  const namesHere = await findHeld(snapshots, existing, files, signal);
  const upload = async (file: SnapshotFile): Promise<void> => {
    const shownAs = place.pathOf(objectOf(file));
    namesHere.set(originOf(file), await snapshots.upload(bytesOf(place, file), { name: shownAs, signal }));
  };
  const report = await copyLacking(files, (file) => namesHere.has(originOf(file)), upload, options);
  const here = renamed(contents, (file) => ({
    name: namesHere.get(originOf(file)) ?? file.name,
    origin: originOf(file),
  }));
  const { warnings } = await snapshots.import(name, here, { signal });
  return { ...report, warnings };
}

/** By origin, the names that the instance's snapshots have for any of the files. */
async function findHeld(
  snapshots: Snapshots,
  existing: readonly SnapshotInfo[],
  files: readonly SnapshotFile[],
  signal: AbortSignal | undefined,
): Promise<Map<string, string>> {
  const sizes = new Map(files.map((file) => [originOf(file), file.size]));
  const names = new Map<string, string>();
  for (const snapshot of existing.filter(({ ready }) => ready).reverse()) {
    for (const table of snapshot.tables) {
      if (names.size === sizes.size) return names;
      try {
        for (const file of filesOf({ tables: [await snapshots.read(snapshot.name, table, { signal })] }))
          if (sizes.get(originOf(file)) === file.size && !names.has(originOf(file)))
            names.set(originOf(file), file.name);
      } catch (error) {
        // The schedule may have deleted the snapshot since it was listed.
        if (!hasCode(error, 'INVALID_ARGUMENT')) throw error;
      }
    }
  }
  return names;
}

async function* bytesOf(place: Place, file: SnapshotFile): AsyncGenerator<Uint8Array> {
  for (let offset = 0; offset < file.size; offset += BYTES_PER_PART)
    yield place.get(objectOf(file), offset, Math.min(BYTES_PER_PART, file.size - offset));
}
