// An isolated scan of an offline table keeps no view between the pages of a row: any server can read the same files again.
// A bulk import changes those files. So the continuation says which they were, and the row starts again if they differ.

import { createHash } from 'node:crypto';
import type { Readable } from '../read/view.ts';

interface Position {
  readonly parkedAs?: string;
}

function suffixOf(tablet: Readable): string {
  const view = tablet.view();
  const names = view.files.map(({ name }) => name).join();
  view.release();
  return ` ${createHash('sha256').update(names).digest('base64url').slice(0, 16)}`;
}

/** For the continuation. */
export function tiedToFiles<P extends Position>(position: P, tablet: Readable): P {
  return position.parkedAs === undefined ? position : { ...position, parkedAs: position.parkedAs + suffixOf(tablet) };
}

/** Undoes that if the files are still the same. Otherwise the position names a view that no server has. */
export function untiedFromFiles<P extends Position>(position: P, tablet: Readable): P {
  const { parkedAs } = position;
  return parkedAs === undefined ? position : { ...position, parkedAs: parkedAs.replace(suffixOf(tablet), '') };
}
