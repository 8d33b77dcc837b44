import type { RowSpan } from '../data/row-span.ts';
import type { FileReference } from './references.ts';
import { FILE_REFERENCES } from './references.ts';
import { Codec } from './stored/codec.ts';
import * as is from './stored/shapes.ts';

/** What a bulk import adds. It is stored in an object, because it may be long. */
export interface ImportManifest {
  /** In the order of their first rows. Each tablet takes the part that lies in its own. */
  readonly files: readonly FileReference[];
  /** Whether each tablet stamps each file from its clock. */
  readonly setTime: boolean;
  /** The tablets that overlap these rows move their clocks up to these values. */
  readonly clocks: readonly { readonly rows: RowSpan; readonly last: bigint }[];
}

export const IMPORT_MANIFEST = new Codec(
  is.object<ImportManifest>({
    files: FILE_REFERENCES,
    setTime: is.flag,
    clocks: is.list(is.object({ rows: is.span, last: is.int64 })),
  }),
);

/** In a tablet's record: these of its rows have had the first `attached` files of an import's manifest. */
export interface ImportMark {
  readonly operation: string;
  readonly rows: RowSpan;
  readonly attached: number;
}
