// The tables and namespaces whose settings name iterators and constraints, and so depend on uploaded code.

import { invalid } from '../../base/errors.ts';
import { ITERATOR_SCOPES } from '../../settings/iterator-setting.ts';
import type { Catalog } from './catalog.ts';
import type { Table } from './table.ts';

export interface TypeUser {
  readonly kind: 'Namespace' | 'Table';
  /** For a namespace, a table that has only its settings. */
  readonly table: Table;
}

export function* typeUsers(catalog: Catalog): Generator<TypeUser> {
  for (const { name, record } of catalog.namespacesByName.values())
    yield { kind: 'Namespace', table: catalog.foreignTable(name, record.properties) };
  for (const table of catalog.tablesByName.values()) yield { kind: 'Table', table };
}

export function iteratorsAndConstraintsOf(table: Table): string[] {
  return [...ITERATOR_SCOPES.flatMap((scope) => table.iterators(scope).map(({ type }) => type)), ...table.constraints];
}

export function stillInUse({ kind, table }: TypeUser, what: string): Error {
  return invalid(`${kind} ${table.name} uses ${what}. Remove it from the ${kind.toLowerCase()} first`);
}
