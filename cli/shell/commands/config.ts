import { hasCode, messageOf } from '../../../lib/base/errors.ts';
import { effective, type PropertyLevels } from '../../../lib/client/admin/properties.ts';
import { checkProperty } from '../../../lib/settings/settings.ts';
import { oneLine } from '../../printing/output.ts';
import type { Shell } from '../declaration.ts';
import { command, flag, toggle } from '../declaration.ts';
import { ShellError } from '../errors.ts';
import { namespaceName, tableName, text } from '../values.ts';
import { noPagination, output } from './shared.ts';

const LEVELS = ['default', 'site', 'system', 'namespace', 'table'] as const;
/** Accumulo's, before and since it has namespaces. */
const SCOPE_WIDTH = 8;
const SCOPE_WIDTH_WITH_NAMESPACE = 10;

/** With neither, it is the instance. */
interface Target {
  readonly table: string | undefined;
  readonly namespace: string | undefined;
}

async function change(
  { client, call }: Shell,
  { table, namespace }: Target,
  key: string,
  value: string | null,
): Promise<void> {
  try {
    if (table !== undefined) await client.tables.setProperties(table, { [key]: value }, call);
    else if (namespace !== undefined) await client.namespaces.setProperties(namespace, { [key]: value }, call);
    else await client.instance.setProperties({ [key]: value }, call);
  } catch (error) {
    const level = table !== undefined ? 'table' : namespace !== undefined ? 'namespace' : 'system';
    if (hasCode(error, 'INVALID_PROPERTY')) checkKey(level, key);
    throw error;
  }
}

/** Accumulo has words of its own for a wrong key, as against a wrong value. */
function checkKey(level: 'system' | 'namespace' | 'table', key: string): void {
  try {
    checkProperty(level, key);
  } catch (error) {
    const words = level === 'system' ? 'Property cannot be modified in zookeeper.' : 'Invalid per-table property.';
    throw new ShellError('badArgument', `${words} ${messageOf(error)}`);
  }
}

function levelsOf({ client, call }: Shell, { table, namespace }: Target): Promise<PropertyLevels> {
  if (table !== undefined) return client.tables.getPropertyLevels(table, call);
  if (namespace !== undefined) return client.namespaces.getPropertyLevels(namespace, call);
  return client.instance.getPropertyLevels(call);
}

/** The levels at which the key's value changes. */
function history(levels: PropertyLevels, key: string): [level: string, value: string][] {
  const set = LEVELS.flatMap((level): [string, string][] => {
    const properties = levels[level] ?? {};
    return Object.hasOwn(properties, key) ? [[level, properties[key]]] : [];
  });
  const changes = set.filter(([, value], i) => i === 0 || value !== set[i - 1][1]);
  // Accumulo shows a system property that has no default as overriding an empty site value.
  return changes[0][0] === 'system' ? [['site', ''], ...changes] : changes;
}

function listing(levels: PropertyLevels, keys: readonly string[], width: number): string[] {
  const scopeWidth = levels.namespace === undefined ? SCOPE_WIDTH : SCOPE_WIDTH_WITH_NAMESPACE;
  const nameWidth = keys.reduce((widest, key) => Math.max(widest, oneLine(key).length + 3), 7);
  const rule = `${'-'.repeat(scopeWidth + 1)}+${'-'.repeat(nameWidth + 2)}+-------`.padEnd(width, '-');
  const row = (scope: string, name: string, value: string): string =>
    `${scope.padEnd(scopeWidth)} | ${name.padEnd(nameWidth)} | ${oneLine(value)}`;
  const rows = keys.flatMap((key) =>
    history(levels, key).map(([level, value], i) =>
      row(level, `${i === 0 ? oneLine(key) : '   @override'} `.padEnd(nameWidth, '.'), value),
    ),
  );
  return [rule, row('SCOPE', 'NAME', 'VALUE'), rule, ...rows, rule];
}

export const config = command({
  names: ['config'],
  description: "shows or changes the instance's properties, or those of a table or a namespace",
  parameters: {
    table: flag('-t --table', tableName, 'the table; the current one is never assumed'),
    namespace: flag('-ns --namespace', namespaceName, 'the namespace'),
    set: flag('-s --set', text('KEY=VALUE'), 'set a property'),
    remove: flag('-d --delete', text('KEY'), 'remove a setting'),
    filter: flag('-f --filter', text('TEXT'), 'show the keys that hold this'),
    filterValues: flag('-fv --filter-with-values', text('TEXT'), 'show the properties whose key or value holds this'),
    noPagination,
    output,
    force: toggle('--force', 'has no effect: no property needs confirming'),
    experimental: toggle('-show --show-exp', 'has no effect: no property is experimental'),
  },
  exclusive: [
    ['set', 'remove', 'filter', 'filterValues'],
    ['table', 'namespace'],
  ],
  async run(args, shell) {
    const { set, remove, filter, filterValues } = args;
    if (set !== undefined) {
      const at = set.indexOf('=');
      if (at < 0) throw new ShellError('badArgument', "Missing '=' operator in set operation.");
      return change(shell, args, set.slice(0, at), set.slice(at + 1));
    }
    if (remove !== undefined) {
      if (remove.includes('=')) throw new ShellError('badArgument', "Invalid '=' operator in delete operation.");
      return change(shell, args, remove, null);
    }
    const { out } = shell;
    const levels = await levelsOf(shell, args);
    const keys = Object.entries(effective(levels))
      .filter(
        ([key, value]) => key.includes(filter ?? filterValues ?? '') || (filterValues && value.includes(filterValues)),
      )
      .map(([key]) => key);
    await out.list([listing(levels, keys.sort(), out.width)], args);
  },
});
