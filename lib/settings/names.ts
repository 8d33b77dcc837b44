// A table's name is `namespace.table`, or just `table` in the default namespace.

import { invalid } from '../base/errors.ts';
import { LIMITS } from '../base/limits.ts';

export const DEFAULT_NAMESPACE = '';
/** It holds `!METADATA`, and can hold nothing else. */
export const SYSTEM_NAMESPACE = 'accumulo';

export function partsOfName(table: string): { readonly namespace: string; readonly own: string } {
  const dot = table.indexOf('.');
  return { namespace: table.slice(0, Math.max(dot, 0)), own: table.slice(dot + 1) };
}

export function fullName(namespace: string, own: string): string {
  return namespace === DEFAULT_NAMESPACE ? own : `${namespace}.${own}`;
}

export function isTableName(name: unknown): boolean {
  return typeof name === 'string' && name.length <= LIMITS['table name length'] && /^(\w+\.)?\w+$/.test(name);
}

export function checkTableName(name: string): void {
  if (!isTableName(name)) {
    throw invalid(`Table names must only contain word characters (letters, digits, and underscores): ${name}`);
  }
  if (partsOfName(name).namespace === SYSTEM_NAMESPACE)
    throw invalid(`Table must not be in the '${SYSTEM_NAMESPACE}' namespace`);
}

export function checkNamespaceName(name: string): void {
  if (!/^\w*$/.test(name))
    throw invalid(`Namespace names must only contain word characters (letters, digits, and underscores): ${name}`);
}
