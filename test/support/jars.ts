import { zipSync } from 'fflate';
import type { Client } from '../../lib/client/index.ts';

/** A zip with an empty file for each class. Nothing that stores jars looks inside those. */
export function jarOf(classes: readonly string[], padding = new Uint8Array(0)) {
  const members = classes.map((name) => [`${name.replaceAll('.', '/')}.class`, new Uint8Array(0)]);
  return zipSync({ ...Object.fromEntries(members), padding }, { level: 0, mtime: '2020-01-01T12:00' });
}

export const jar = (name, ...classes) => ({ name, content: jarOf(classes) });

/** Each as `name`, or `context/name`. */
export async function jarsIn(client: Client) {
  return (await client.extensions.listJars()).map(({ name, context }) => (context ? `${context}/${name}` : name));
}
