import { hasCode, messageOf } from '../../../lib/base/errors.ts';
import { effective, type PropertyLevels } from '../../../lib/client/admin/properties.ts';
import { checkProperty } from '../../../lib/settings/settings.ts';
import { oneLine } from '../../printing/output.ts';
import type { Shell } from '../declaration.ts';
import { command, flag, toggle } from '../declaration.ts';
import { ShellError } from '../errors.ts';
import { NAMESPACE } from '../unsupported.ts';
import { tableName, text } from '../values.ts';
import { noPagination, output } from './shared.ts';

const LEVELS = ['default', 'site', 'system', 'table'] as const;
const SCOPE_WIDTH = 8;

async function change(
  { client, call }: Shell,
  table: string | undefined,
  key: string,
  value: string | null,
): Promise<void> {
  try {
    if (table === undefined) await client.instance.setProperties({ [key]: value }, call);
    else await client.tables.setProperties(table, { [key]: value }, call);
  } catch (error) {
    if (hasCode(error, 'INVALID_PROPERTY')) checkKey(table === undefined ? 'system' : 'table', key);
    throw error;
  }
}

/** Accumulo has words of its own for a wrong key, as against a wrong value. */
function checkKey(level: 'system' | 'table', key: string): void {
  try {
    checkProperty(level, key);
  } catch (error) {
    const words = level === 'table' ? 'Invalid per-table property.' : 'Property cannot be modified in zookeeper.';
    throw new ShellError('badArgument', `${words} ${messageOf(error)}`);
  }
}

/** The levels at which the key's value changes. */
function history(levels: PropertyLevels, key: string): [level: string, value: string][] {
  const set = LEVELS.filter((level) => Object.hasOwn(levels[level], key));
  const changes = set.filter((level, i) => i === 0 || levels[level][key] !== levels[set[i - 1]][key]);
  const lines = changes.map((level): [string, string] => [level, levels[level][key]]);
  // Accumulo shows a system property that has no default as overriding an empty site value.
  return changes[0] === 'system' ? [['site', ''], ...lines] : lines;
}

function listing(levels: PropertyLevels, keys: readonly string[], width: number): string[] {
  const nameWidth = keys.reduce((widest, key) => Math.max(widest, oneLine(key).length + 3), 7);
  const rule = `${'-'.repeat(SCOPE_WIDTH + 1)}+${'-'.repeat(nameWidth + 2)}+-------`.padEnd(width, '-');
  const row = (scope: string, name: string, value: string): string =>
    `${scope.padEnd(SCOPE_WIDTH)} | ${name.padEnd(nameWidth)} | ${oneLine(value)}`;
  const rows = keys.flatMap((key) =>
    history(levels, key).map(([level, value], i) =>
      row(level, `${i === 0 ? oneLine(key) : '   @override'} `.padEnd(nameWidth, '.'), value),
    ),
  );
  return [rule, row('SCOPE', 'NAME', 'VALUE'), rule, ...rows, rule];
}

export const config = command({
  names: ['config'],
  description: "shows or changes the instance's properties, or with -t a table's",
  parameters: {
    table: flag('-t --table', tableName, 'the table; the current one is never assumed'),
    set: flag('-s --set', text('KEY=VALUE'), 'set a property'),
    remove: flag('-d --delete', text('KEY'), 'remove a setting'),
    filter: flag('-f --filter', text('TEXT'), 'show the keys that hold this'),
    filterValues: flag('-fv --filter-with-values', text('TEXT'), 'show the properties whose key or value holds this'),
    noPagination,
    output,
    force: toggle('--force', 'has no effect: no property needs confirming'),
    experimental: toggle('-show --show-exp', 'has no effect: no property is experimental'),
    ...NAMESPACE,
  },
  exclusive: [['set', 'remove', 'filter', 'filterValues']],
  async run(args, shell) {
    const { table, set, remove, filter, filterValues } = args;
    if (set !== undefined) {
      const at = set.indexOf('=');
      if (at < 0) throw new ShellError('badArgument', "Missing '=' operator in set operation.");
      return change(shell, table, set.slice(0, at), set.slice(at + 1));
    }
    if (remove !== undefined) {
      if (remove.includes('=')) throw new ShellError('badArgument', "Invalid '=' operator in delete operation.");
      return change(shell, table, remove, null);
    }
    const { client, call, out } = shell;
    const levels = await (table === undefined
      ? client.instance.getPropertyLevels(call)
      : client.tables.getPropertyLevels(table, call));
    const keys = Object.entries(effective(levels))
      .filter(
        ([key, value]) => key.includes(filter ?? filterValues ?? '') || (filterValues && value.includes(filterValues)),
      )
      .map(([key]) => key);
    await out.list([listing(levels, keys.sort(), out.width)], args);
  },
});
