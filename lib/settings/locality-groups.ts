import { type BytesLike, fromLatin1, printable, toBytes, toLatin1 } from '../base/bytes.ts';
import { CumuloError } from '../base/errors.ts';
import type { Properties } from './settings.ts';

/** The families of each named group. All other families are in the default group. */
export type LocalityGroups = Readonly<Record<string, readonly Uint8Array[]>>;

function decodeFamily(encoded: string): string {
  return toLatin1(toBytes(encoded)).replace(/\\(?:\\|x([0-9A-Fa-f]{2}))/g, (_, hex?: string) =>
    hex === undefined ? '\\' : String.fromCharCode(Number.parseInt(hex, 16)),
  );
}

/** Throws if two groups share a family. */
export function localityGroups(properties: Properties): LocalityGroups {
  const names = new Set((properties['table.groups.enabled'] ?? '').split(',').filter((name) => name !== ''));
  const taken = new Set<string>();
  return Object.fromEntries(
    [...names].flatMap((name) => {
      const families = new Set(properties[`table.group.${name}`]?.split(',').map(decodeFamily));
      for (const family of families) {
        if (taken.has(family)) throw new CumuloError('INVALID_PROPERTY', `Group ${name} overlaps with another group`);
        taken.add(family);
      }
      return families.size === 0 ? [] : [[name, [...families].sort().map(fromLatin1)]];
    }),
  );
}

export function localityGroupProperties(groups: Readonly<Record<string, readonly BytesLike[]>>): Properties {
  const encode = (family: BytesLike): string => printable(toBytes(family)).replaceAll(',', '\\x2C');
  const lists = Object.entries(groups).map(([name, families]) => {
    if (!/^[^,]+$/.test(name))
      throw new CumuloError('INVALID_PROPERTY', `The name of a group cannot be empty or hold a comma: '${name}'`);
    // An empty value would remove the property, so the empty family is written twice if it is alone.
    return [`table.group.${name}`, families.map(encode).join(',') || (families.length > 0 ? ',' : '')];
  });
  return { ...Object.fromEntries(lists), 'table.groups.enabled': Object.keys(groups).join(',') };
}
