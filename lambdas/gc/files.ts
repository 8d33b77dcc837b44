import { chunksOf } from '../../lib/base/collections.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import { FILE_PARTITIONS, FILE_PREFIX, type FileRecord, fileRef } from '../../lib/metadata/files.ts';
import type { FileTally } from '../../lib/metadata/gc-runs.ts';
import { leaseRef } from '../../lib/metadata/leases.ts';
import { operationRef } from '../../lib/metadata/operations.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import type { ObjectStore } from '../../lib/storage/ports.ts';

const AT_ONCE = 8;
const DELETE_TOGETHER = 200;

/** Deletes the files that nothing refers to. A scan only suggests candidates: a conditional write on each decides. */
export async function collectFiles(store: MetadataStore, objects: ObjectStore, graceMs: number): Promise<FileTally> {
  const nowMs = store.runtime.clock.wallMs();
  const unused = ({ references, unreferencedMs = Number.NEGATIVE_INFINITY, keptUntilMs = 0 }: FileRecord): boolean =>
    references === 0 && nowMs - unreferencedMs >= graceMs && nowMs >= keptUntilMs;

  const recorded = new Set<string>();
  let inUse = 0;
  let deleted = 0;
  for (const partition of FILE_PARTITIONS) {
    const files = await store.list(partition);
    for (const { name } of files) recorded.add(name);
    inUse += files.filter(({ references }) => references > 0).length;
    for (const candidates of chunksOf(files.filter(unused), DELETE_TOGETHER)) {
      const condemned = (await mapLimited(candidates, AT_ONCE, ({ name }) => condemn(store, name, unused))).flat();
      await objects.delete(condemned);
      await mapLimited(condemned, AT_ONCE, (name) => store.remove(fileRef(name)));
      deleted += condemned.length;
    }
  }

  // A record precedes its object and names are never used again, so an object that was listed and then has no record
  // is an upload that landed after it had been given up.
  for await (const { name } of objects.list(FILE_PREFIX)) {
    if (!recorded.has(name) && (await store.get(fileRef(name))) === undefined) await objects.delete([name]);
  }
  return { deleted, inUse, waiting: recorded.size - inUse - deleted };
}

/** Returns the name if the file is now condemned. */
function condemn(store: MetadataStore, name: string, unused: (file: FileRecord) => boolean): Promise<string[]> {
  return store.transact(async (tx) => {
    const file = await tx.get(fileRef(name));
    if (file === undefined || !unused(file)) return [];
    // A lease or an operation that has ended never comes back, so these need not be conditions.
    if (file.operation !== undefined && (await store.get(operationRef(file.operation))) !== undefined) return [];
    if (file.pinnedBy !== undefined && (await store.get(leaseRef(file.pinnedBy))) !== undefined) return [];
    if (!file.condemned) tx.put(fileRef(name), { name, references: 0, condemned: true });
    return [name];
  });
}
