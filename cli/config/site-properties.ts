import { CumuloError, invalid, messageOf } from '../../lib/base/errors.ts';
import { checkProperty, type Properties } from '../../lib/settings/settings.ts';
import { parseSettings, type Setting } from './settings-file.ts';

/** The checked properties of a file, overridden by `key=value` arguments. */
export async function siteProperties(file: string | undefined, assignments: readonly string[]): Promise<Properties> {
  const given = assignments.map((assignment) => {
    const [, key, value] = /^([^=]+)=(.*)$/s.exec(assignment) ?? [];
    if (key === undefined) throw invalid(`-o takes key=value, such as table.split.threshold=64M, not '${assignment}'`);
    checkProperty('site', key.trim(), value.trim());
    return [key.trim(), value.trim()];
  });
  // Imported only for a file, because the XML parser would slow every start.
  const inFile = file === undefined ? [] : (await import('./site-file.ts')).readSiteFile(file);
  return { ...checked(inFile), ...Object.fromEntries(given) };
}

/** Reads and checks a JSON object, or lines as in a Java `.properties` file. `source` names the text in errors. */
export function parseProperties(text: string, source: string): Properties {
  return checked(parseSettings(text, source));
}

function checked(settings: readonly Setting[]): Properties {
  for (const { key, value, place } of settings) {
    try {
      checkProperty('site', key, value);
    } catch (cause) {
      throw new CumuloError('INVALID_PROPERTY', `${place}: ${messageOf(cause)}`, { cause });
    }
  }
  return Object.fromEntries(settings.map(({ key, value }) => [key, value]));
}
