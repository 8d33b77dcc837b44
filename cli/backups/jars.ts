// A place has each jar once, under its checksum, whichever contexts and instances have had it.

import { collect } from '../../lib/base/collections.ts';
import { CumuloError, withNote } from '../../lib/base/errors.ts';
import type { Client } from '../../lib/client/client.ts';
import { withChecksum } from '../../lib/iterators/java/jar-checksum.ts';
import { isDamage } from '../../lib/metadata/damage-marks.ts';
import type { ItemOf } from '../../lib/rpc/methods/backups.ts';
import { readInPieces } from '../../lib/storage/pieces.ts';
import type { ObjectInfo } from '../../lib/storage/ports.ts';
import type { Place } from '../places/place.ts';

export type JarItem = ItemOf<'jar'>;

export function jarObjectOf({ checksum, size }: JarItem): ObjectInfo {
  return { name: `${checksum}.jar`, size };
}

export function jarInPlace(place: Place, jar: JarItem): AsyncGenerator<Uint8Array> {
  const { name, size } = jarObjectOf(jar);
  const content = readInPieces(size, (offset, length) => place.get(name, offset, length));
  return withChecksum(jar.checksum, content, place.pathOf(name));
}

/** No snapshot keeps a jar, so one that has been replaced is there only for `gc.grace`. */
export async function* jarInInstance(client: Client, jar: JarItem, signal: AbortSignal): AsyncGenerator<Uint8Array> {
  try {
    yield* withChecksum(jar.checksum, client.snapshots.download(jar.object, jar.size, { signal }), jar.object);
  } catch (error) {
    if (!isDamage(error)) throw error;
    const items = await collect(client.backups.readCatalog({ signal }));
    if (!items.some((item) => item.kind === 'jar' && item.object === jar.object))
      throw new CumuloError('CANCELLED', `The jar ${jar.name} was replaced or removed during the backup`);
    throw withNote(error, `It holds the jar ${jar.name}. Upload that again, or remove it`);
  }
}
