// Which formatter a name stands for: one of the shell's own, or an uploaded one, which runs on a server.

import { invalid } from '../../lib/base/errors.ts';
import type { Entries } from '../../lib/data/entry.ts';
import type { Shell } from './declaration.ts';
import { defaultFormatter, type EntryStyle, FORMATTERS, findClass, simpleName } from './formats.ts';

export type Formatter = (entries: Entries, style: EntryStyle) => string[] | Promise<string[]>;

export async function findFormatter({ client, call }: Shell, name = 'DefaultFormatter'): Promise<Formatter> {
  const builtIn = findClass(FORMATTERS, name);
  if (builtIn !== undefined) return builtIn;
  const uploaded = (await client.extensions.list(call)).flatMap(({ types }) =>
    Object.keys(types).filter((type) => types[type] === 'formatter'),
  );
  if (!uploaded.includes(name)) {
    const known = [...Object.keys(FORMATTERS).map(simpleName), ...uploaded];
    throw invalid(`There is no formatter ${name}. Use one of ${known.join(', ')}`);
  }
  return async (entries, style) => {
    // An uploaded formatter knows only how to show a whole entry.
    if (!style.values || style.maxBytes !== undefined) return defaultFormatter(entries, style);
    const texts = await client.extensions.format(name, entries, { ...call, timestamps: style.timestamps });
    return texts.flatMap((text) => text.split('\n'));
  };
}
