// What a user may know to exist. Unless `security.names.private` is set, that is everything.
//
// A call that names something hidden must get just the answer that it would get if there were no such thing. So the names in
// a call are looked up here first, before any rule can refuse the call for another reason. Handlers that list things filter
// their lists with the same class.

import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import { type Namespace, noDroppedTable, noNamespace, noTable, Table } from '../../lib/metadata/catalog/table.ts';
import type { MethodName } from '../../lib/rpc/methods.ts';
import { checkTableName, DEFAULT_NAMESPACE, partsOfName, SYSTEM_NAMESPACE } from '../../lib/settings/names.ts';
import type { SystemPermission } from '../../lib/settings/permissions.ts';
import type { Caller } from './caller.ts';

const SEE_TABLES: readonly SystemPermission[] = ['System.SYSTEM', 'System.ALTER_TABLE', 'System.DROP_TABLE'];
const SEE_NAMESPACES: readonly SystemPermission[] = [
  ...SEE_TABLES,
  'System.CREATE_TABLE',
  'System.ALTER_NAMESPACE',
  'System.DROP_NAMESPACE',
];
const SEE_USERS: readonly SystemPermission[] = [
  'System.SYSTEM',
  'System.CREATE_USER',
  'System.ALTER_USER',
  'System.DROP_USER',
];

/** These name what is new, what is in a snapshot, or a table that may have another name by now. */
const OWN_NAMES = /^(namespaces\.create|snapshots\..*|tables\.id)$/;

interface Names {
  readonly table?: string;
  readonly tables?: readonly string[];
  readonly namespace?: string;
  readonly newName?: string;
}

export class Sight {
  /** Whether nothing is hidden from the user. */
  readonly isWhole: boolean;

  constructor(
    private readonly user: Caller,
    private readonly catalog: Catalog,
  ) {
    this.isWhole = !catalog.settings.get('security.names.private') || user.permissions.includes('System.SYSTEM');
  }

  /** Any permission on a table or on its namespace shows the table, with its properties, split points and sizes. */
  sees(object: Table | Namespace): boolean {
    if (this.isWhole || object === this.catalog.metadata || this.hasPermissionOn(object)) return true;
    return object instanceof Table
      ? this.holds(SEE_TABLES) || this.hasPermissionOn(object.namespace)
      : this.holds(SEE_NAMESPACES);
  }

  /** Every instance has the two built-in namespaces, so only what is in them can be hidden. */
  seesName(namespace: Namespace): boolean {
    return namespace.name === DEFAULT_NAMESPACE || namespace.name === SYSTEM_NAMESPACE || this.sees(namespace);
  }

  /** In the order of their names. */
  get tables(): Table[] {
    return [...this.catalog.tablesByName.values()].filter((table) => this.sees(table));
  }

  get namespaces(): Namespace[] {
    return [...this.catalog.namespacesByName.values()].filter((namespace) => this.seesName(namespace));
  }

  get users(): string[] {
    return this.isWhole || this.holds(SEE_USERS) ? [...this.catalog.users.keys()] : [this.user.name];
  }

  /** The table, if there is one and the user sees it. */
  shown(table: Table | undefined): Table | undefined {
    return table && this.sees(table) ? table : undefined;
  }

  table(name: string): Table {
    const table = this.catalog.tableToRead(name);
    if (!this.sees(table)) throw noTable(name);
    return table;
  }

  namespace(name: string): Namespace {
    const namespace = this.catalog.namespace(name);
    if (!this.seesName(namespace)) throw noNamespace(name);
    return namespace;
  }

  /** Throws if the call names something that is missing or hidden. */
  checkNames(method: MethodName, params: object): void {
    if (this.isWhole) return;
    const { table, tables, namespace, newName }: Names = params;
    const checkPlaceFor = (name = ''): void => {
      checkTableName(name);
      this.namespace(partsOfName(name).namespace);
    };
    if (method === 'tables.create') checkPlaceFor(table);
    else if (method === 'snapshots.undelete' || method === 'snapshots.purge') {
      const dropped = this.catalog.lastDropped(table ?? '');
      if (!this.sees(dropped)) throw noDroppedTable(table ?? '');
      const place = this.catalog.namespacesByName.get(partsOfName(newName ?? dropped.name).namespace);
      if (method === 'snapshots.undelete' && place !== dropped.namespace) checkPlaceFor(newName ?? table);
    } else if (!OWN_NAMES.test(method)) {
      for (const name of table === undefined ? (tables ?? []) : [table]) this.table(name);
      if (namespace !== undefined) this.namespace(namespace);
      if (method === 'tables.clone') checkPlaceFor(newName);
    }
  }

  private hasPermissionOn(object: Table | Namespace): boolean {
    return this.user.permissionsOn(object, this.catalog).length > 0;
  }

  private holds(permissions: readonly SystemPermission[]): boolean {
    return permissions.some((each) => this.user.permissions.includes(each));
  }
}
