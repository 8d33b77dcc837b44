// The catalog's records, by each key that they are looked up by.

import { isDeepStrictEqual } from 'node:util';
import { SortedMap } from '../../base/sorted-map.ts';
import { DEFAULT_NAMESPACE, SYSTEM_NAMESPACE } from '../../settings/names.ts';
import type { Settings } from '../../settings/settings.ts';
import type { Partition } from '../store.ts';
import type { GrantRecord, NamespaceRecord, TableRecord, UserRecord } from './records.ts';
import { GRANTS, grantKey, NAMESPACES, TABLES, USERS } from './records.ts';
import type { SnapshotRecord } from './snapshots.ts';
import { SNAPSHOTS } from './snapshots.ts';
import { Namespace, Table } from './table.ts';

export const DEFAULT_NAMESPACE_ID = '+default';
export const SYSTEM_NAMESPACE_ID = '+accumulo';

/** These two have a record only once a property has been set on them. */
const BUILT_IN: readonly NamespaceRecord[] = [
  { id: DEFAULT_NAMESPACE_ID, name: DEFAULT_NAMESPACE, properties: {} },
  { id: SYSTEM_NAMESPACE_ID, name: SYSTEM_NAMESPACE, properties: {} },
];

export const CATALOG_PARTITIONS = [
  NAMESPACES,
  TABLES,
  USERS,
  GRANTS,
  SNAPSHOTS,
] as unknown as readonly Partition<unknown>[];

/** The new value of one of the catalog's records. With none, it has been deleted. */
export interface Edit {
  readonly partition: string;
  readonly key: string;
  readonly value?: unknown;
}

export function namespaceIdOf({ namespace }: TableRecord): string {
  return namespace ?? DEFAULT_NAMESPACE_ID;
}

/** It begins as a copy of the `earlier` ones, which do not change with it. */
export class Indexes {
  settings: Settings;
  readonly namespacesById: SortedMap<Namespace>;
  readonly namespacesByName: SortedMap<Namespace>;
  readonly deletedNamespaces: SortedMap<Namespace>;
  readonly tablesById: SortedMap<Table>;
  readonly tablesByName: SortedMap<Table>;
  readonly hidden: SortedMap<Table>;
  readonly cloningByName: SortedMap<Table>;
  /** By the ids of the namespace and the table. Those in snapshots are left out. */
  readonly tablesByNamespace: SortedMap<Table>;
  readonly users: SortedMap<UserRecord>;
  readonly usersById: SortedMap<UserRecord>;
  /** By `grantKey`. */
  readonly grants: SortedMap<GrantRecord>;
  /** By the ids of the user and of what the grant is on. */
  readonly grantsByUser: SortedMap<GrantRecord>;
  readonly snapshots: SortedMap<SnapshotRecord>;

  constructor(settings: Settings, earlier?: Indexes) {
    this.settings =
      earlier && isDeepStrictEqual(earlier.settings.levels, settings.levels) ? earlier.settings : settings;
    this.namespacesById = copyOf(earlier?.namespacesById);
    this.namespacesByName = copyOf(earlier?.namespacesByName);
    this.deletedNamespaces = copyOf(earlier?.deletedNamespaces);
    this.tablesById = copyOf(earlier?.tablesById);
    this.tablesByName = copyOf(earlier?.tablesByName);
    this.hidden = copyOf(earlier?.hidden);
    this.cloningByName = copyOf(earlier?.cloningByName);
    this.tablesByNamespace = copyOf(earlier?.tablesByNamespace);
    this.users = copyOf(earlier?.users);
    this.usersById = copyOf(earlier?.usersById);
    this.grants = copyOf(earlier?.grants);
    this.grantsByUser = copyOf(earlier?.grantsByUser);
    this.snapshots = copyOf(earlier?.snapshots);
    if (this.settings === earlier?.settings) return;
    const namespaces = [...this.namespacesById.values(), ...this.deletedNamespaces.values()];
    for (const record of earlier ? namespaces.map((each) => each.record) : BUILT_IN)
      this.setNamespace(record.id, record);
    for (const { id, record } of [...this.hidden.values()]) this.placeTable(id, record);
  }

  /** The edits of one or more whole changes, in any order within each. */
  apply(edits: Iterable<Edit>): void {
    for (const { partition, key, value } of edits) {
      if (partition === NAMESPACES.partition) this.setNamespace(key, value as NamespaceRecord | undefined);
      else if (partition === TABLES.partition) this.setTable(key, value as TableRecord | undefined);
      else if (partition === USERS.partition) this.setUser(key, value as UserRecord | undefined);
      else if (partition === GRANTS.partition) this.setGrant(key, value as GrantRecord | undefined);
      else this.snapshots.set(key, value as SnapshotRecord | undefined);
    }
  }

  /** A namespace that is in no index, and has only the instance's settings. */
  standIn(id: string, name: string): Namespace {
    return new Namespace({ id, name, properties: {} }, this.settings);
  }

  private setNamespace(id: string, record: NamespaceRecord | undefined): void {
    const namespace = record && new Namespace(record, this.settings);
    const [live, deleted] = record?.deleted ? [undefined, namespace] : [namespace, undefined];
    rename(this.namespacesByName, this.namespacesById.get(id), live);
    this.namespacesById.set(id, live);
    this.deletedNamespaces.set(id, deleted);
    for (const table of [...this.tablesByNamespace.under(`${id} `)]) this.placeTable(table.id, table.record);
  }

  private setTable(id: string, record: TableRecord | undefined): void {
    const before = (this.tablesById.get(id) ?? this.hidden.get(id))?.record;
    for (const [userId, permissions] of Object.entries(before?.grants ?? {})) {
      const key = grantKey({ on: id, userId });
      // Otherwise the same change has moved the grant to a record of its own.
      if (this.grants.get(key)?.permissions === permissions) this.setGrant(key, undefined);
    }
    for (const [userId, permissions] of Object.entries(record?.state === 'snapshot' ? {} : (record?.grants ?? {}))) {
      const grant = { on: id, userId, permissions };
      this.setGrant(grantKey(grant), grant);
    }
    this.placeTable(id, record);
  }

  private placeTable(id: string, record: TableRecord | undefined): void {
    const before = this.tablesById.get(id) ?? this.hidden.get(id);
    const table = record && new Table(record, this.namespaceOf(record));
    const provided = (holds: boolean | undefined): Table | undefined => (holds ? table : undefined);
    this.tablesById.set(id, provided(!table?.isHidden));
    this.hidden.set(id, provided(table?.isHidden));
    rename(this.tablesByName, before, provided(!table?.isHidden));
    rename(this.cloningByName, before, provided(record?.state === 'cloning'));
    if (before !== undefined) this.tablesByNamespace.set(`${before.namespace.id} ${id}`, undefined);
    if (record !== undefined && record.state !== 'snapshot')
      this.tablesByNamespace.set(`${namespaceIdOf(record)} ${id}`, table);
  }

  private namespaceOf(record: TableRecord): Namespace {
    if (record.state === 'snapshot') return this.standIn('', '');
    const id = namespaceIdOf(record);
    // A listing may lack it, until the journal has been applied.
    return this.namespacesById.get(id) ?? this.deletedNamespaces.get(id) ?? this.standIn(id, `(${id})`);
  }

  private setUser(name: string, user: UserRecord | undefined): void {
    const before = this.users.get(name);
    if (before !== undefined) this.usersById.set(before.id, undefined);
    if (user !== undefined) this.usersById.set(user.id, user);
    this.users.set(name, user);
  }

  private setGrant(key: string, grant: GrantRecord | undefined): void {
    const { on, userId } = grant ?? this.grants.get(key) ?? {};
    this.grantsByUser.set(`${userId} ${on}`, grant);
    this.grants.set(key, grant);
  }
}

function copyOf<V>(map: SortedMap<V> | undefined): SortedMap<V> {
  return map?.copy() ?? new SortedMap();
}

/** The old name may already have passed to another. */
function rename<T extends { readonly name: string }>(byName: SortedMap<T>, before?: T, after?: T): void {
  if (before !== undefined && byName.get(before.name) === before) byName.set(before.name, undefined);
  if (after !== undefined) byName.set(after.name, after);
}
