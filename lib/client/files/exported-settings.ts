// What Accumulo 2.1 is given of a table's properties. It refuses a whole export for one property that it does not know.

import { builtInConstraint } from '../../iterators/builtin/constraints.ts';
import { findIteratorType, isBuiltInIterator } from '../../iterators/registry.ts';
import { findNoEffect } from '../../settings/properties/no-effect.ts';
import type { Properties } from '../../settings/settings.ts';
import type { UploadedModule } from '../admin/extensions.ts';
import type { PropertyLevels } from '../admin/properties.ts';
import { notesOn, type SettingGroup, settingGroups, shellClass } from './setting-groups.ts';
import type { SettingNote } from './types.ts';

const CODEC = 'table.file.compress.type';
const INTERPRETER = 'table.interepreter';
const ACCUMULO_FAMILIES = /^table\.(iterator|constraint|group|custom)\./;
const ACCUMULO_KEYS = new Set([
  ...['enabled', 'size', 'error.rate', 'hash.type', 'key.functor'].map((name) => `table.bloom.${name}`),
  ...['type', 'blocksize', 'blocksize.index'].map((name) => `table.file.compress.${name}`),
  'table.bulk.max.tablets',
  'table.cache.block.enable',
  'table.cache.index.enable',
  'table.compaction.major.everything.idle',
  'table.compaction.major.ratio',
  'table.compaction.minor.idle',
  'table.class.loader.context',
  'table.classpath.context',
  'table.delete.behavior',
  'table.file.max',
  'table.formatter',
  'table.groups.enabled',
  INTERPRETER,
  'table.scan.max.memory',
  'table.security.scan.visibility.default',
  'table.split.threshold',
]);
const GONE_FROM_ACCUMULO = new Set(['AggregatingIterator']);

export interface ExportedSettings {
  readonly forAccumulo: Properties;
  /** What an import into Cumulo lays over those, to get the table as it was. */
  readonly forCumulo: Properties;
  readonly notes: readonly SettingNote[];
}

/** What the table inherits from its namespace goes along as its own, since the namespace does not. */
export function exportedSettings(
  { site, system, namespace = {}, table: own }: PropertyLevels,
  modules: readonly UploadedModule[],
): ExportedSettings {
  const table = {
    ...Object.fromEntries(Object.entries(namespace).filter(([key]) => key.startsWith('table.'))),
    ...own,
  };
  const forAccumulo: Record<string, string> = {};
  const forCumulo: Record<string, string> = {};
  const notes: SettingNote[] = [];
  for (const group of settingGroups(table)) {
    const { key, properties } = group;
    const outcome = translate(group, modules);
    if ('refusal' in outcome) {
      Object.assign(forCumulo, properties);
      notes.push(...notesOn(properties, 'left out', `${outcome.refusal}. An import into Cumulo still gets it`));
      continue;
    }
    Object.assign(forAccumulo, properties);
    if (outcome.value === undefined || outcome.value === properties[key]) continue;
    forAccumulo[key] = outcome.value;
    forCumulo[key] = properties[key];
    notes.push({ key, value: properties[key], outcome: 'changed', reason: `Accumulo gets ${outcome.value}` });
  }
  const inherited = Object.entries({ ...site, ...system }).filter(([key]) => !Object.hasOwn(table, key));
  notes.push(...notesOn(Object.fromEntries(inherited), 'left out', 'It is set for the instance, not for the table'));
  return { forAccumulo, forCumulo, notes };
}

/** `value` takes the place of that of the group's main property. */
function translate(
  { key, properties, names }: SettingGroup,
  modules: readonly UploadedModule[],
): { value?: string } | { refusal: string } {
  if (findNoEffect(key)) return { refusal: 'It has no effect here, so Accumulo may refuse its value' };
  if (!ACCUMULO_KEYS.has(key) && !ACCUMULO_FAMILIES.test(key)) return { refusal: 'Accumulo has no such property' };
  if (Object.entries(properties).some(([name, value]) => /[=\r\n]/.test(name) || /[\r\n]/.test(value)))
    return { refusal: "Accumulo's format cannot hold a line break, or a name with '='" };
  // The other codecs need libraries that Accumulo often lacks.
  if (key === CODEC) return { value: properties[key] === 'none' ? 'none' : 'gz' };
  const named = key === INTERPRETER ? ({ kind: 'formatter', type: properties[key], lead: '' } as const) : names;
  if (named === undefined) return {};
  const javaClass = modules.some(({ types }) => Object.hasOwn(types, named.type)) ? undefined : javaClassOf(named);
  return javaClass ? { value: named.lead + javaClass } : { refusal: `Accumulo 2.1 has no class for ${named.type}` };
}

/** A name that is neither built in nor a module's is that of a user's Java class. */
function javaClassOf({ kind, type }: NonNullable<SettingGroup['names']>): string | undefined {
  if (kind === 'formatter') return shellClass(type);
  if (!isBuiltInIterator(type) && builtInConstraint(type) === undefined) return type;
  if (kind === 'constraint') return builtInConstraint(type)?.names.find((name) => name.includes('.data.constraints.'));
  const [short, current] = isBuiltInIterator(type) ? findIteratorType(type).names : [];
  return GONE_FROM_ACCUMULO.has(short) ? undefined : current;
}
