import { chunksOf } from '../../lib/base/collections.ts';
import { invalid } from '../../lib/base/errors.ts';
import { type Runtime, uniqueId } from '../../lib/base/runtime/runtime.ts';
import { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import { userRef } from '../../lib/metadata/catalog/records.ts';
import { MetadataStore } from '../../lib/metadata/store.ts';
import { ROOT_USER } from '../../lib/settings/permissions.ts';
import { PORT_LIMITS, type RecordStore } from '../../lib/storage/ports.ts';
import { scryptPasswords } from '../security/passwords.ts';

/** For whoever can write the storage, and so needs no login. Servers that are running follow within a poll. */
export async function resetSecurity(
  records: RecordStore,
  runtime: Runtime,
  { rootPassword, dropUsers }: { readonly rootPassword: string; readonly dropUsers: boolean },
): Promise<void> {
  if (rootPassword === '') throw invalid('The root password cannot be empty');
  const cache = await CatalogCache.open(new MetadataStore(records, runtime), {});
  const passwordHash = await scryptPasswords(runtime.random).hash(rootPassword);
  await cache.change(uniqueId(runtime.random), async (tx, catalog) => {
    await tx.get(userRef(ROOT_USER));
    tx.put(userRef(ROOT_USER), { ...catalog.user(ROOT_USER), passwordHash, oldPassword: undefined });
  });

  const dropped = dropUsers ? [...cache.current.users.keys()].filter((name) => name !== ROOT_USER) : [];
  for (const names of chunksOf(dropped, PORT_LIMITS.commitChanges / 2)) {
    await cache.change(uniqueId(runtime.random), async (tx) => {
      for (const ref of names.map(userRef)) if (await tx.get(ref)) tx.delete(ref);
    });
  }
}
