// Parameters that many commands take.
import { CumuloError } from '../../../lib/data/errors.ts';
import { type Arguments, flag, operands, toggle } from '../declaration.ts';
import type { Shell } from '../interpreter.ts';
import { bytes, duration, fileName, pattern, tableName } from '../values.ts';

export const table = flag('-t --table', tableName, 'the table (default: the current one)');
export const tablePattern = flag('-p --pattern', pattern, 'the tables whose whole names match');
export const noPagination = toggle('-np --no-pagination', 'do not pause after each screen');
export const output = flag('-o --output', fileName, 'write to this file');
export const timeout = flag('--timeout', duration, 'give up after this long without an answer, such as 30s');
export const base64 = toggle('-b64 --base64encoded', 'split points are in base64');
export const force = toggle('-f --force', 'do not ask');

export const TABLES = { names: operands(tableName), table, pattern: tablePattern };
export const ONE_WAY_TO_NAME_TABLES = ['names', 'table', 'pattern'] as const;

export const TABLET_BOUNDS = {
  begin: flag('-b --begin-row', bytes('ROW'), 'only the tablets with rows after this'),
  end: flag('-e --end-row', bytes('ROW'), 'only the tablets with rows up to this'),
};

export function noSuchTable(name: string): CumuloError {
  return new CumuloError('TABLE_DOESNT_EXIST', `Table ${name} does not exist`);
}

/** The tables that were named or matched, or else the current one, in order. All of them exist. */
export async function selectTables(shell: Shell, selection: Partial<Arguments<typeof TABLES>>): Promise<string[]> {
  const { names = [], table, pattern } = selection;
  const named = table === undefined ? names : [...names, table];
  const wanted = named.length > 0 || pattern !== undefined ? named : [shell.tableOr(undefined)];
  const existing = await shell.client.tables.list(shell.call);
  for (const name of wanted) if (!existing.includes(name)) throw noSuchTable(name);
  const selected = existing.filter((name) => wanted.includes(name) || pattern?.test(name));
  if (selected.length === 0) await shell.out.log('WARN', 'No tables found that match your criteria');
  return selected;
}
