// A tablet's data is a list of references to files, newest first. Everything here is arithmetic on such lists.

import { compareBytes, equalBytes } from '../base/bytes.ts';
import { type RowSpan, sameSpan } from '../data/row-span.ts';
import type { ObjectInfo } from '../storage/ports.ts';
import * as is from './stored/shapes.ts';

/** Some rows of a file. Tablets share files through these, so reshaping a table copies no data and revives no row. */
export interface FileReference extends ObjectInfo {
  readonly rows: RowSpan;
  /** The share of the file that lies in `rows`. For part of a file, the bytes are an estimate. */
  readonly bytes: number;
  readonly entries: number;
  /** Set by a bulk import: every entry is read with this timestamp. */
  readonly timestamp?: bigint;
  /** The timestamp that each quarter of the file's entries does not exceed. */
  readonly quartiles?: readonly number[];
  /** Set if a compaction with age-off filters wrote the file. */
  readonly filtered?: { readonly atMs: number; readonly ttls: readonly number[] };
  /** The name that the file has in an exported snapshot, if it came from one. */
  readonly origin?: string;
}

export const FILE_REFERENCES = is.list(
  is.object<FileReference>({
    ...is.OBJECT_FIELDS,
    rows: is.span,
    bytes: is.number,
    entries: is.number,
    timestamp: is.optional(is.int64),
    quartiles: is.optional(is.list(is.number)),
    filtered: is.optional(is.object({ atMs: is.number, ttls: is.list(is.number) })),
    origin: is.optional(is.text),
  }),
);

/**
 * Neighbours in the list whose rows ascend and do not overlap, as a merge or a bulk import leaves them. A read of any row
 * opens one file of each layer, so it is layers that are limited and compacted, not files.
 */
export type Layer = readonly FileReference[];

const layersOfLists = new WeakMap<readonly FileReference[], readonly Layer[]>();

/** Newest first. */
export function layersOf(files: readonly FileReference[]): readonly Layer[] {
  const known = layersOfLists.get(files);
  if (known !== undefined) return known;
  const layers: FileReference[][] = [];
  files.forEach((file, i) => {
    if (i > 0 && precedes(files[i - 1].rows, file.rows)) layers[layers.length - 1].push(file);
    else layers.push([file]);
  });
  layersOfLists.set(files, layers);
  return layers;
}

function precedes({ through }: RowSpan, { after }: RowSpan): boolean {
  return through !== undefined && after !== undefined && compareBytes(through, after) <= 0;
}

export function sameReference(a: FileReference, b: FileReference): boolean {
  return a.name === b.name && sameSpan(a.rows, b.rows);
}

/** One list for neighbouring tablets, with no more layers than the deepest of them. Each row's files keep their order. */
export function joinReferences(lists: readonly (readonly FileReference[])[]): FileReference[] {
  const stacks = lists.map(layersOf);
  const joined: FileReference[] = [];
  // Aligned at the oldest, where the large files are, so that a layer's files are of like size.
  for (let height = Math.max(0, ...stacks.map(({ length }) => length)); height > 0; height--) {
    for (const [first, ...rest] of stacks.flatMap((layers) =>
      height <= layers.length ? [layers[layers.length - height]] : [],
    )) {
      // Only where two lists meet, which bounds how many counts change.
      const whole = joined.length > 0 ? rejoined(joined[joined.length - 1], first) : undefined;
      if (whole === undefined) joined.push(first);
      else joined[joined.length - 1] = whole;
      for (const file of rest) joined.push(file);
    }
  }
  return joined;
}

/** Undoes a split of one reference. */
function rejoined(left: FileReference, right: FileReference): FileReference | undefined {
  const { after, through } = left.rows;
  if (left.name !== right.name || left.timestamp !== right.timestamp) return undefined;
  if (through === undefined || right.rows.after === undefined || !equalBytes(through, right.rows.after))
    return undefined;
  const bytes = Math.min(left.bytes + right.bytes, left.size);
  return { ...left, rows: { after, through: right.rows.through }, bytes, entries: left.entries + right.entries };
}

export interface TabletSize {
  readonly files: number;
  readonly bytes: number;
  readonly entries: number;
}

/** An object that holds the references of a tablet that has too many for its record. */
export interface FileList extends ObjectInfo {
  readonly total: TabletSize;
}

export const FILE_LIST = is.object<FileList>({
  ...is.OBJECT_FIELDS,
  total: is.object({ files: is.number, bytes: is.number, entries: is.number }),
});
