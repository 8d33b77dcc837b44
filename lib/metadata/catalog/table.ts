import { CumuloError } from '../../base/errors.ts';
import { constraintsOf } from '../../iterators/constraints/constraints.ts';
import type { IteratorScope, IteratorSetting } from '../../settings/iterator-setting.ts';
import { attachedIterators } from '../../settings/iterator-setting.ts';
import { DEFAULT_NAMESPACE, fullName } from '../../settings/names.ts';
import { Settings } from '../../settings/settings.ts';
import type { NamespaceRecord, TableRecord } from './records.ts';
export function tableOffline({ name, id }: Pick<Table, 'name' | 'id'>): CumuloError {
  return new CumuloError('TABLE_OFFLINE', `Table ${name} (${id}) is offline`);
}

export function noTableWithId(id: string): CumuloError {
  return new CumuloError('TABLE_DOESNT_EXIST', `Table (Id=${id}) does not exist`);
}

export function noTable(name: string, note = ''): CumuloError {
  return new CumuloError('TABLE_DOESNT_EXIST', `Table ${name} does not exist${note}`);
}

export function noDroppedTable(name: string): CumuloError {
  return new CumuloError('TABLE_DOESNT_EXIST', `No deleted table ${name} is being kept`);
}

export function noNamespace(name: string): CumuloError {
  return new CumuloError('NAMESPACE_DOESNT_EXIST', `Namespace ${name} does not exist`);
}

/** A namespace with its own settings and the instance's. */
export class Namespace {
  readonly id: string;
  readonly name: string;
  readonly settings: Settings;

  constructor(
    readonly record: NamespaceRecord,
    instance: Settings,
  ) {
    this.id = record.id;
    this.name = record.name;
    this.settings = new Settings(...instance.levels, record.properties);
  }

  /** For messages. */
  get title(): string {
    return this.name === DEFAULT_NAMESPACE ? 'the default namespace' : `namespace ${this.name}`;
  }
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
    readonly namespace: Namespace,
  ) {
    this.id = record.id;
    this.name = record.namespace === undefined ? record.name : fullName(namespace.name, record.name);
  }

  /** Whether users do not see it. */
  get isHidden(): boolean {
    return this.record.state !== undefined && this.record.state !== 'offline';
  }

  /** The same for all tables that began as copies of each other. */
  get origin(): string {
    return this.record.origin ?? this.id;
  }

  get hasFeed(): boolean {
    return this.settings.get('table.changes.retention') > 0;
  }

  get isOnline(): boolean {
    return this.record.state === undefined;
  }

  /** Until when it can be brought back, if it has been dropped. */
  get keptUntilMs(): number {
    return (this.record.dropped?.atMs ?? Number.POSITIVE_INFINITY) + this.settings.get('table.undelete.window');
  }

  checkOnline(): void {
    if (!this.isOnline) throw tableOffline(this);
  }

  get settings(): Settings {
    this.merged ??= new Settings(...this.namespace.settings.levels, this.record.properties);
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
