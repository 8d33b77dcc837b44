import { groupBy } from '../../base/collections.ts';
import type { Properties } from '../../settings/settings.ts';
import type { SettingNote } from './types.ts';

/** Properties that stand or fall together: an iterator with its options, or else a single one. */
export interface SettingGroup {
  readonly key: string;
  readonly properties: Properties;
  /** The class that the property `key` names, and the text that comes before it in the value. */
  readonly names?: { readonly kind: 'iterator' | 'constraint' | 'formatter'; readonly type: string; lead: string };
}

export function settingGroups(properties: Properties): SettingGroup[] {
  const sorted = Object.entries(properties).sort(([a], [b]) => (a < b ? -1 : 1));
  const groups = groupBy(sorted, ([key]) => /^table\.iterator\.[^.]+\.[^.]+/.exec(key)?.[0] ?? key);
  return [...groups].map(([key, pairs]) => ({
    key,
    properties: Object.fromEntries(pairs),
    names: pairs[0][0] === key ? classNamedBy(key, pairs[0][1]) : undefined,
  }));
}

function classNamedBy(key: string, value: string): SettingGroup['names'] {
  if (key.startsWith('table.constraint.')) return { kind: 'constraint', type: value, lead: '' };
  if (key === 'table.formatter') return { kind: 'formatter', type: value, lead: '' };
  if (!key.startsWith('table.iterator.')) return undefined;
  const start = value.indexOf(',') + 1;
  return { kind: 'iterator', type: value.slice(start).trim(), lead: value.slice(0, start) };
}

export function notesOn(properties: Properties, outcome: SettingNote['outcome'], reason: string): SettingNote[] {
  return Object.entries(properties).map(([key, value]) => ({ key, value, outcome, reason }));
}

const UTIL = 'org.apache.accumulo.core.util';
const SHELL_CLASSES = [
  ...['DefaultFormatter', 'HexFormatter'].map((name) => `${UTIL}.format.${name}`),
  ...['DefaultScanInterpreter', 'HexScanInterpreter'].map((name) => `${UTIL}.interpret.${name}`),
];

/** The full name of a formatter or an interpreter that both shells have. */
export function shellClass(type: string): string | undefined {
  return SHELL_CLASSES.find((name) => name === type || name.endsWith(`.${type}`));
}
