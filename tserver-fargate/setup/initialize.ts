import { toHex } from '../../lib/base/bytes.ts';
import { invalid } from '../../lib/base/errors.ts';
import { type Runtime, uniqueId } from '../../lib/base/runtime/runtime.ts';
import { INSTANCE, userRef } from '../../lib/metadata/catalog/records.ts';
import { MetadataStore } from '../../lib/metadata/store.ts';
import { NEWEST_FORMAT } from '../../lib/metadata/stored/envelope.ts';
import { ROOT_USER, SYSTEM_PERMISSIONS } from '../../lib/settings/permissions.ts';
import type { RecordStore } from '../../lib/storage/ports.ts';
import { type Passwords, scryptPasswords } from '../security/passwords.ts';

const GIVE_UP_MS = 60_000;

export interface NewInstance {
  readonly name: string;
  readonly rootPassword: string;
  readonly passwords?: Passwords;
}

/** Creates an instance, unless the storage holds one. Of any number of calls at once, one returns `true`. */
export function initializeInstance(records: RecordStore, runtime: Runtime, options: NewInstance): Promise<boolean> {
  const { name, rootPassword, passwords = scryptPasswords(runtime.random) } = options;
  const id = toHex(runtime.random.bytes(16)).replace(/^(.{8})(.{4}).(.{3}).(.{3})/, '$1-$2-4$3-8$4-');
  return new MetadataStore(records, runtime).transact(
    async (tx) => {
      const existing = await tx.get(INSTANCE);
      if (existing !== undefined) return existing.id === id;
      if (rootPassword === '') throw invalid('The root password cannot be empty');
      tx.put(INSTANCE, { id, name, format: NEWEST_FORMAT, nextTableNumber: 1, properties: {}, recentRequests: [] });
      tx.put(userRef(ROOT_USER), {
        id: uniqueId(runtime.random),
        name: ROOT_USER,
        passwordHash: await passwords.hash(rootPassword),
        authorizations: [],
        permissions: SYSTEM_PERMISSIONS,
      });
      return true;
    },
    { forMs: GIVE_UP_MS },
  );
}
