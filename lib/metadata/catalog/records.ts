// What the catalog stores of the instance, its namespaces, tables, users and grants.

import type { StoredModule, StoredModules } from '../../iterators/extensions/extensions.ts';
import type { StoredJar } from '../../iterators/java/class-path.ts';
import type { Permission, SystemPermission } from '../../settings/permissions.ts';
import { isAboutNamespaces, ROOT_USER } from '../../settings/permissions.ts';
import type { Properties } from '../../settings/settings.ts';
import type { Partition, Ref } from '../store.ts';
import { INSTANCE_KEY, named } from '../store.ts';
import type { FormatNeed } from '../stored/codec.ts';
import { Codec } from '../stored/codec.ts';
import {
  GRANT_RECORDS,
  JARS,
  NAMESPACES_NEED,
  OLD_PASSWORDS,
  propertiesNeed,
  tableNameNeed,
} from '../stored/features.ts';
import * as is from '../stored/shapes.ts';

/** Every change to the catalog also rewrites this record, so its version is that of the whole catalog. */
export interface InstanceRecord {
  readonly id: string;
  readonly name: string;
  /** Decides what may be stored (`stored/codec.ts`). Unset in the first format. */
  readonly format?: number;
  /** The next id of a table or a namespace. */
  readonly nextTableNumber: number;
  /** The number of the latest entry in the journal. */
  readonly changes?: number;
  readonly properties: Properties;
  /** Each holds a reference to its object. */
  readonly modules?: StoredModules;
  /** In the order of the class paths. Each holds a reference to its object. */
  readonly jars?: readonly StoredJar[];
  /** The name of the backup that is being restored. Until that ends, nothing else may change the catalog. */
  readonly restoring?: string;
  /** In the first format: the requests behind the latest changes, so that a repeated one is recognised. */
  readonly recentRequests: readonly string[];
}

export interface NamespaceRecord {
  readonly id: string;
  readonly name: string;
  readonly properties: Properties;
  /** It stays, without its name, for as long as its deleted tables are kept, because they depend on its properties. */
  readonly deleted?: boolean;
}

export interface TableRecord {
  readonly id: string;
  /** Without its namespace's, unless it is in a snapshot. */
  readonly name: string;
  /** The id. Unset for the default namespace, and in a snapshot. */
  readonly namespace?: string;
  /** The id of the user who gave it its name, unless that was an administrator. */
  readonly namedBy?: string;
  readonly properties: Properties;
  /** Unset while it is online. In any state but `offline` it is hidden. One that is `cloning` has only taken its name. */
  readonly state?: 'offline' | 'cloning' | 'dropped' | 'snapshot';
  readonly dropped?: { readonly atMs: number; readonly wasOffline: boolean };
  /** While it is `cloning`: the size that it will have, which counts against its namespace's quota. */
  readonly comingBytes?: number;
  /** For a clone, a snapshot's table or a restored one: the id of the table from which its line of copies began. */
  readonly origin?: string;
  /** The id of the snapshot that it belongs to. */
  readonly snapshot?: string;
  /** By the id of the user: the grants that were made in the first format. Later ones have records of their own. */
  readonly grants: Readonly<Record<string, readonly Permission[]>>;
}

/** One user's permissions on one table or namespace. */
export interface GrantRecord {
  /** The id of that table or namespace. */
  readonly on: string;
  readonly userId: string;
  readonly permissions: readonly Permission[];
}

export interface UserRecord {
  /** A user who is dropped and created again gets a new one, and so none of the old grants. */
  readonly id: string;
  readonly name: string;
  readonly passwordHash: string;
  /** The password before this one, and the wall time until which it is valid too. */
  readonly oldPassword?: { readonly hash: string; readonly untilMs: number };
  readonly authorizations: readonly Uint8Array[];
  readonly permissions: readonly SystemPermission[];
}

function instanceNeed({ format, properties, jars }: InstanceRecord): FormatNeed | undefined {
  const need = propertiesNeed(properties) ?? (jars && JARS);
  return format === undefined || format < (need?.format ?? format) ? need : { format, feature: 'The instance' };
}

function userNeed({ name, permissions, oldPassword }: UserRecord): FormatNeed | undefined {
  if (oldPassword !== undefined) return OLD_PASSWORDS;
  // Root has every permission, whatever is stored.
  return name !== ROOT_USER && permissions.some(isAboutNamespaces) ? NAMESPACES_NEED : undefined;
}

export const INSTANCE: Ref<InstanceRecord> = {
  ...INSTANCE_KEY,
  codec: new Codec(
    is.object<InstanceRecord>({
      id: is.text,
      name: is.text,
      format: is.optional(is.number),
      nextTableNumber: is.number,
      changes: is.optional(is.number),
      properties: is.properties,
      modules: is.optional(is.dictionary(is.object<StoredModule>({ ...is.OBJECT_FIELDS, types: is.unchecked() }))),
      jars: is.optional(
        is.list(
          is.object<StoredJar>({
            ...is.OBJECT_FIELDS,
            checksum: is.text,
            file: is.text,
            context: is.optional(is.text),
          }),
        ),
      ),
      restoring: is.optional(is.text),
      recentRequests: is.list(is.text),
    }),
    instanceNeed,
  ),
};

export const TABLES: Partition<TableRecord> = {
  partition: 'tables',
  codec: new Codec(
    is.object<TableRecord>({
      id: is.text,
      name: is.text,
      namespace: is.optional(is.text),
      namedBy: is.optional(is.text),
      properties: is.properties,
      state: is.optional(is.word<NonNullable<TableRecord['state']>>()),
      dropped: is.optional(is.object({ atMs: is.number, wasOffline: is.flag })),
      comingBytes: is.optional(is.number),
      origin: is.optional(is.text),
      snapshot: is.optional(is.text),
      grants: is.dictionary(is.list(is.word())),
    }),
    ({ name, namespace, properties }) =>
      namespace === undefined ? (propertiesNeed(properties) ?? tableNameNeed(name)) : NAMESPACES_NEED,
  ),
};

export const USERS: Partition<UserRecord> = {
  partition: 'users',
  codec: new Codec(
    is.object<UserRecord>({
      id: is.text,
      name: is.text,
      passwordHash: is.text,
      oldPassword: is.optional(is.object({ hash: is.text, untilMs: is.number })),
      authorizations: is.list(is.bytes),
      permissions: is.list(is.word()),
    }),
    userNeed,
  ),
};

export const NAMESPACES: Partition<NamespaceRecord> = {
  partition: 'namespaces',
  codec: new Codec(
    is.object<NamespaceRecord>({
      id: is.text,
      name: is.text,
      properties: is.properties,
      deleted: is.optional(is.flag),
    }),
    () => NAMESPACES_NEED,
  ),
};

export const GRANT = is.object<GrantRecord>({ on: is.text, userId: is.text, permissions: is.list(is.word()) });

export const GRANTS: Partition<GrantRecord> = { partition: 'grants', codec: new Codec(GRANT, () => GRANT_RECORDS) };

export function tableRef(id: string): Ref<TableRecord> {
  return named(TABLES, id);
}

export function userRef(name: string): Ref<UserRecord> {
  return named(USERS, name);
}

export function namespaceRef(id: string): Ref<NamespaceRecord> {
  return named(NAMESPACES, id);
}

export function grantKey({ on, userId }: Omit<GrantRecord, 'permissions'>): string {
  return `${on} ${userId}`;
}

export function grantRef(grant: Omit<GrantRecord, 'permissions'>): Ref<GrantRecord> {
  return named(GRANTS, grantKey(grant));
}
