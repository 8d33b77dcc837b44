import { isKnownProperty } from '../../lib/settings/settings.ts';
import { note } from '../printing/output.ts';
import { parseSettings, readSettings, type Setting } from './settings-file.ts';
import { xmlSettings } from './site-xml.ts';

/** The settings of a site file: JSON, a Java `.properties` file or an `accumulo-site.xml`. */
export function readSiteFile(file: string): Setting[] {
  return readSettings(file, (text) => {
    const isXml = /^\s*</.test(text);
    const all = isXml ? xmlSettings(text, file) : parseSettings(text, file);
    const isIgnored = ({ key, value }: Setting): boolean =>
      // Whoever knows the secret can act as a server, and everyone knows the one in Accumulo's samples.
      (key === 'instance.secret' && value === 'DEFAULT') ||
      // XML was written for Accumulo, which takes any key, and takes an empty value as none.
      (isXml && (value === '' || !isKnownProperty(key)));
    const ignored = all.filter(isIgnored).map(({ key }) => key);
    if (ignored.length > 0) note(`warning: ${file}: ignoring ${ignored.join(', ')}`);
    return all.filter((setting) => !isIgnored(setting));
  });
}
