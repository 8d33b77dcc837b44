import { CumuloError, invalid, invariant } from '../base/errors.ts';
import { constraintsOf } from '../iterators/constraints/constraints.ts';
import type { StoredModule, StoredModules } from '../iterators/extensions/extensions.ts';
import { attachedIterators, type IteratorScope, type IteratorSetting } from '../settings/iterator-setting.ts';
import { METADATA_TABLE, type SystemPermission, type TablePermission } from '../settings/permissions.ts';
import { type Properties, Settings } from '../settings/settings.ts';
import type { SnapshotRecord } from './snapshots.ts';
import { INSTANCE_KEY, named, type Partition, type Ref, type Transaction, type Versioned } from './store.ts';
import type { FormatNeed } from './stored/codec.ts';
import { Codec, formatTooOld } from './stored/codec.ts';
import { FIRST_FORMAT } from './stored/envelope.ts';
import { LOG_COPIES, propertiesNeed } from './stored/features.ts';
import * as is from './stored/shapes.ts';

/** Every change to a table, a snapshot or a user also rewrites this record, so its version is that of the whole catalog. */
export interface InstanceRecord {
  readonly id: string;
  readonly name: string;
  /** Decides what may be stored (`stored/codec.ts`). Unset in the first format. */
  readonly format?: number;
  readonly nextTableNumber: number;
  readonly properties: Properties;
  /** Each holds a reference to its object. */
  readonly modules?: StoredModules;
  /** The requests behind the latest changes, so that a repeated one is recognised. */
  readonly recentRequests: readonly string[];
}

export interface TableRecord {
  readonly id: string;
  readonly name: string;
  readonly properties: Properties;
  /** Unset while it is online. In any state but `offline` it is hidden. One that is `cloning` has only taken its name. */
  readonly state?: 'offline' | 'cloning' | 'dropped' | 'snapshot';
  readonly dropped?: { readonly atMs: number; readonly wasOffline: boolean };
  /** The id of the snapshot that it belongs to. */
  readonly snapshot?: string;
  /** By the id of the user. */
  readonly grants: Readonly<Record<string, readonly TablePermission[]>>;
}

export interface UserRecord {
  /** A user who is dropped and created again gets a new one, and so none of the old grants. */
  readonly id: string;
  readonly name: string;
  readonly passwordHash: string;
  readonly authorizations: readonly Uint8Array[];
  readonly permissions: readonly SystemPermission[];
}

function instanceNeed({ format, properties }: InstanceRecord): FormatNeed | undefined {
  const need = propertiesNeed(properties);
  return format === undefined || format < (need?.format ?? format) ? need : { format, feature: 'The instance' };
}

export const INSTANCE: Ref<InstanceRecord> = {
  ...INSTANCE_KEY,
  codec: new Codec(
    is.object<InstanceRecord>({
      id: is.text,
      name: is.text,
      format: is.optional(is.number),
      nextTableNumber: is.number,
      properties: is.properties,
      modules: is.optional(is.dictionary(is.object<StoredModule>({ ...is.OBJECT_FIELDS, types: is.unchecked() }))),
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
      properties: is.properties,
      state: is.optional(is.word<NonNullable<TableRecord['state']>>()),
      dropped: is.optional(is.object({ atMs: is.number, wasOffline: is.flag })),
      snapshot: is.optional(is.text),
      grants: is.dictionary(is.list(is.word())),
    }),
    ({ properties }) => propertiesNeed(properties),
  ),
};

export const USERS: Partition<UserRecord> = {
  partition: 'users',
  codec: new Codec(
    is.object<UserRecord>({
      id: is.text,
      name: is.text,
      passwordHash: is.text,
      authorizations: is.list(is.bytes),
      permissions: is.list(is.word()),
    }),
  ),
};

export function tableRef(id: string): Ref<TableRecord> {
  return named(TABLES, id);
}

export function userRef(name: string): Ref<UserRecord> {
  return named(USERS, name);
}

export function tableOffline({ name, id }: TableRecord): CumuloError {
  return new CumuloError('TABLE_OFFLINE', `Table ${name} (${id}) is offline`);
}

export function noTableWithId(id: string): CumuloError {
  return new CumuloError('TABLE_DOESNT_EXIST', `Table (Id=${id}) does not exist`);
}

/** `table` comes from the catalog that the transaction is changing. */
export async function updateTable(tx: Transaction, { record }: Table, changes: Partial<TableRecord>): Promise<void> {
  invariant(tx.peek(INSTANCE) !== undefined, 'a table changes only together with the instance record');
  await tx.get(tableRef(record.id));
  tx.put(tableRef(record.id), { ...record, ...changes });
}

/** A table with its settings from every level. */
export class Table {
  readonly id: string;
  readonly name: string;
  private merged: Settings | undefined;
  private constraintNames: readonly string[] | undefined;
  private readonly iteratorsByScope: Partial<Record<IteratorScope, readonly IteratorSetting[]>> = {};

  constructor(
    readonly record: TableRecord,
    private readonly inherited: Properties,
  ) {
    this.id = record.id;
    this.name = record.name;
  }

  get isOnline(): boolean {
    return this.record.state === undefined;
  }

  /** Until when it can be brought back, if it has been dropped. */
  get keptUntilMs(): number {
    return (this.record.dropped?.atMs ?? Number.POSITIVE_INFINITY) + this.settings.get('table.undelete.window');
  }

  checkOnline(): void {
    if (!this.isOnline) throw tableOffline(this.record);
  }

  get settings(): Settings {
    this.merged ??= new Settings(this.inherited, this.record.properties);
    return this.merged;
  }

  get constraints(): readonly string[] {
    this.constraintNames ??= constraintsOf(this.settings.properties);
    return this.constraintNames;
  }

  iterators(scope: IteratorScope): readonly IteratorSetting[] {
    this.iteratorsByScope[scope] ??= attachedIterators(this.settings.properties, scope);
    return this.iteratorsByScope[scope];
  }
}

/** The instance's tables, users and settings at one moment. */
export class Catalog {
  readonly instance: InstanceRecord;
  readonly settings: Settings;
  readonly tablesByName: ReadonlyMap<string, Table>;
  readonly tablesById: ReadonlyMap<string, Table>;
  /** By id: the tables that users do not see, and that are in neither map above. */
  readonly hidden: ReadonlyMap<string, Table>;
  readonly snapshots: ReadonlyMap<string, SnapshotRecord>;
  /** The read-only view of all tablets' records. It is in neither map. */
  readonly metadata: Table;
  readonly users: ReadonlyMap<string, UserRecord>;

  constructor(
    readonly head: Versioned<InstanceRecord>,
    readonly site: Properties,
    tableRecords: readonly TableRecord[],
    users: readonly UserRecord[],
    snapshots: readonly SnapshotRecord[],
  ) {
    this.instance = head.value;
    this.settings = new Settings(site, head.value.properties);
    const all = tableRecords.map((record) => new Table(record, this.settings.properties));
    const isHidden = ({ record: { state } }: Table): boolean => state !== undefined && state !== 'offline';
    const tables = all.filter((table) => !isHidden(table));
    this.hidden = new Map(all.filter(isHidden).map((table) => [table.id, table]));
    this.snapshots = new Map(snapshots.map((snapshot) => [snapshot.name, snapshot]));
    this.metadata = new Table({ id: '!0', name: METADATA_TABLE, properties: {}, grants: {} }, {});
    this.tablesByName = new Map(tables.map((table) => [table.name, table]));
    this.tablesById = new Map(tables.map((table) => [table.id, table]));
    this.users = new Map(users.map((user) => [user.name, user]));
  }

  allows({ format }: FormatNeed): boolean {
    return format <= (this.instance.format ?? FIRST_FORMAT);
  }

  /** For what is stored in an object. The store itself does this for records. */
  checkFormat(need: FormatNeed | undefined): void {
    if (need !== undefined && !this.allows(need)) throw formatTooOld(need, this.instance.format ?? FIRST_FORMAT);
  }

  /** The age at which a write is flushed. It may be greater for a log that is small and copied, unless an operator set it. */
  flushAgeMs(isQuickToRecover: boolean = this.allows(LOG_COPIES)): number {
    const key = 'tserver.walog.max.age';
    const isSet = Object.hasOwn(this.site, key) || Object.hasOwn(this.instance.properties, key);
    return this.settings.get(isQuickToRecover && !isSet ? 'tserver.walog.copied.max.age' : key);
  }

  table(name: string): Table {
    if (name === METADATA_TABLE) throw invalid(`Table ${name} can only be read`);
    const table = this.tablesByName.get(name);
    if (table === undefined) throw new CumuloError('TABLE_DOESNT_EXIST', `Table ${name} does not exist`);
    return table;
  }

  tableToRead(name: string): Table {
    return name === METADATA_TABLE ? this.metadata : this.table(name);
  }

  readableWithId(id: string): Table | undefined {
    return id === this.metadata.id ? this.metadata : this.tablesById.get(id);
  }

  tableWithId(id: string): Table {
    const table = this.tablesById.get(id);
    if (table === undefined) throw noTableWithId(id);
    return table;
  }

  /** Whatever its state. */
  anyTable(id: string): Table {
    return this.hidden.get(id) ?? this.tableWithId(id);
  }

  hasAnyTable(id: string): boolean {
    return this.tablesById.has(id) || this.hidden.has(id);
  }

  snapshotOf(tableId: string): SnapshotRecord | undefined {
    const snapshotId = this.hidden.get(tableId)?.record.snapshot;
    return [...this.snapshots.values()].find(({ id }) => id === snapshotId);
  }

  /** For messages: `table t`, `deleted table t` or `table t in snapshot s`. */
  describeTable(id: string): string {
    if (!this.hasAnyTable(id)) return `table (Id=${id})`;
    const { name, record } = this.anyTable(id);
    const snapshot = this.snapshotOf(id);
    return `${record.state === 'dropped' ? 'deleted ' : ''}table ${name}${snapshot ? ` in snapshot ${snapshot.name}` : ''}`;
  }

  /** Latest first. */
  get dropped(): Table[] {
    const atMs = ({ record }: Table): number => record.dropped?.atMs ?? 0;
    return [...this.hidden.values()]
      .filter(({ record }) => record.state === 'dropped')
      .sort((a, b) => atMs(b) - atMs(a));
  }

  lastDropped(name: string): Table {
    const table = this.dropped.find((each) => each.name === name);
    if (table === undefined) throw new CumuloError('TABLE_DOESNT_EXIST', `No deleted table ${name} is being kept`);
    return table;
  }

  user(name: string): UserRecord {
    const user = this.users.get(name);
    if (user === undefined)
      throw new CumuloError('USER_DOESNT_EXIST', `Error USER_DOESNT_EXIST for user ${name} - The user does not exist`);
    return user;
  }
}
