import { hasCode } from '../../base/errors.ts';
import { contextOf } from '../../iterators/java/class-path.ts';
import { findNoEffect } from '../../settings/properties/no-effect.ts';
import { checkProperty, type Properties, Settings } from '../../settings/settings.ts';
import type { DescribeOptions, Extensions } from '../admin/extensions.ts';
import type { CallOptions } from '../session.ts';
import { notesOn, type SettingGroup, settingGroups, shellClass } from './setting-groups.ts';
import type { SettingNote } from './types.ts';

const CODEC = 'table.file.compress.type';

/** Those of an export's properties that a table can have here, and a note on each that is not simply obeyed. */
export async function importedSettings(
  extensions: Extensions,
  exported: Properties,
  options: CallOptions,
): Promise<{ properties: Properties; notes: SettingNote[] }> {
  const properties: Record<string, string> = {};
  const notes: SettingNote[] = [];
  for (const group of settingGroups(exported)) {
    const refusal = await refusalOf(extensions, group, { ...options, context: contextOf(exported) });
    if (refusal !== undefined) {
      notes.push(...notesOn(group.properties, 'left out', refusal));
      continue;
    }
    for (const [key, value] of Object.entries(group.properties)) {
      if (value !== '') properties[key] = value;
      const remark = remarkOn(key, value);
      if (remark !== undefined) notes.push({ key, value, ...remark });
    }
  }
  return { properties, notes };
}

async function refusalOf(
  extensions: Extensions,
  { key, properties, names }: SettingGroup,
  options: DescribeOptions,
): Promise<string | undefined> {
  try {
    for (const [name, value] of Object.entries(properties)) checkProperty('table', name, value || undefined);
  } catch (error) {
    if (!hasCode(error, 'INVALID_PROPERTY')) throw error;
    return error.message;
  }
  if (key === 'table.interepreter' && !shellClass(properties[key])) return `There is no interpreter ${properties[key]}`;
  if (names === undefined || (names.kind === 'formatter' && shellClass(names.type))) return undefined;
  const found = await extensions.describe(names.type, options).catch((error: unknown) => {
    if (!hasCode(error, 'INVALID_ARGUMENT')) throw error;
  });
  if (found?.kind === names.kind) return undefined;
  return `There is no ${names.kind} ${names.type}. To keep it, upload its jar or a module of that name, and import again`;
}

function remarkOn(key: string, value: string): Pick<SettingNote, 'outcome' | 'reason'> | undefined {
  if (value === '') return { outcome: 'left out', reason: 'An empty value is the same as none here' };
  const noEffect = findNoEffect(key);
  if (noEffect !== undefined) return { outcome: 'no effect', reason: noEffect.reason };
  const codec = key === CODEC ? new Settings({ [key]: value }).get(CODEC) : value;
  return codec === value ? undefined : { outcome: 'changed', reason: `New files are written with ${codec}` };
}
