// Parameters that many commands take.

import { CumuloError, invalid, messageOf } from '../../../lib/base/errors.ts';
import type { Client } from '../../../lib/client/client.ts';
import { compileJavaRegex } from '../../../lib/iterators/builtin/java-regex.ts';
import { partsOfName, SYSTEM_NAMESPACE } from '../../../lib/settings/names.ts';
import { METADATA_TABLE } from '../../../lib/settings/permissions.ts';
import type { Shell } from '../declaration.ts';
import { type Arguments, flag, operands, toggle } from '../declaration.ts';
import { bytes, duration, fileName, namespaceName, tableName, text } from '../values.ts';

export const table = flag('-t --table', tableName, 'the table (default: the current one)');
export const tablePattern = flag('-p --pattern', text('REGEX'), 'the tables whose whole names match');
export const tablesOfNamespace = flag('-ns --namespace', namespaceName, 'the tables of this namespace');
export const noPagination = toggle('-np --no-pagination', 'do not pause after each screen');
export const output = flag('-o --output', fileName, 'write to this file');
export const timeout = flag('--timeout', duration, 'give up after this long without an answer, such as 30s');
export const base64 = toggle('-b64 --base64encoded', 'split points are in base64');
export const wait = toggle('-w --wait', 'wait until it is done');
export const startOffline = toggle('-o --offline', 'leave the new table offline');
export const force = toggle('-f --force', 'do not ask');

export const TABLES = { names: operands(tableName), table, pattern: tablePattern, namespace: tablesOfNamespace };
export const ONE_WAY_TO_NAME_TABLES = ['names', 'table', 'pattern', 'namespace'] as const;

export const TABLE_OR_NAMESPACE = {
  table,
  namespace: flag('-ns --namespace', namespaceName, 'a namespace, in place of a table'),
};

/** A table or a namespace. Both have iterators and constraints, and the same calls for them. */
export interface Configurable {
  readonly kind: 'table' | 'namespace';
  readonly name: string;
  readonly calls: Client['tables' | 'namespaces'];
}

export function configurable(shell: Shell, { table, namespace }: Arguments<typeof TABLE_OR_NAMESPACE>): Configurable {
  return namespace === undefined
    ? { kind: 'table', name: shell.tableOr(table), calls: shell.client.tables }
    : { kind: 'namespace', name: namespace, calls: shell.client.namespaces };
}

export const TABLET_BOUNDS = {
  begin: flag('-b --begin-row', bytes('ROW'), 'only the tablets with rows after this'),
  end: flag('-e --end-row', bytes('ROW'), 'only the tablets with rows up to this'),
};

export function noSuchTable(name: string): CumuloError {
  return new CumuloError('TABLE_DOESNT_EXIST', `Table ${name} does not exist`);
}

/** Java's syntax, as in the iterators. */
export function matcherOf(pattern: string, searching: boolean): (text: string) => boolean {
  try {
    return compileJavaRegex(pattern, searching);
  } catch (error) {
    throw invalid(`The pattern ${pattern}: ${messageOf(error)}`);
  }
}

/** Tells whether a table is in the namespace, which must exist. */
export async function membershipOf({ client, call }: Shell, namespace: string): Promise<(table: string) => boolean> {
  if (!(await client.namespaces.exists(namespace, call)))
    throw new CumuloError('NAMESPACE_DOESNT_EXIST', `Namespace ${namespace} does not exist`);
  return (table) => namespace === (table === METADATA_TABLE ? SYSTEM_NAMESPACE : partsOfName(table).namespace);
}

type Selection = Partial<Arguments<typeof TABLES>>;

function isOpenEnded({ pattern, namespace }: Selection): boolean {
  return pattern !== undefined || namespace !== undefined;
}

/** The tables that were named, matched or in the namespace, or else the current one, in order. All of them exist. */
export async function selectTables(shell: Shell, selection: Selection): Promise<string[]> {
  const { names = [], table, pattern, namespace } = selection;
  const named = table === undefined ? names : [...names, table];
  const wanted = named.length > 0 || isOpenEnded(selection) ? named : [shell.tableOr(undefined)];
  const matches = pattern === undefined ? undefined : matcherOf(pattern, false);
  const isMember = namespace === undefined ? undefined : await membershipOf(shell, namespace);
  const existing = await shell.client.tables.list(shell.call);
  for (const name of wanted) if (!existing.includes(name)) throw noSuchTable(name);
  const selected = existing.filter((name) => wanted.includes(name) || matches?.(name) || isMember?.(name));
  if (selected.length === 0) await shell.out.log('WARN', 'No tables found that match your criteria');
  return selected;
}

/** For a command that has nothing to do for `!METADATA`: that table gets only a notice. */
export async function selectStoredTables(shell: Shell, selection: Selection): Promise<string[]> {
  const selected = await selectTables(shell, selection);
  if (selected.includes(METADATA_TABLE)) {
    await shell.out.log('INFO', `Skipping ${METADATA_TABLE}, which is a read-only view and always online`);
  }
  return selected.filter((table) => table !== METADATA_TABLE);
}

/** For a command that `!METADATA` refuses: a pattern or a namespace passes over it, so that `-p .*` works. */
export function selectTablesToChange(shell: Shell, selection: Selection): Promise<string[]> {
  return (isOpenEnded(selection) ? selectStoredTables : selectTables)(shell, selection);
}
