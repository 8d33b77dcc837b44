// The library's own way to read holds a whole row group, which can be gigabytes, and rounds decimals and times. So it
// is given one page at a time, and a schema that names no types to convert to.
import type { FileMetaData, RowGroup, SchemaTree } from 'hyparquet';
import { assembleColumn } from 'hyparquet/src/assemble.js';
import { getMaxDefinitionLevel } from 'hyparquet/src/schema.js';
import { quoted } from '../records.ts';
import type { SeekableFile } from '../seekable-file.ts';
import { loadDecompressors } from './codecs.ts';
import { unreadable } from './footer.ts';
import { LeafCursor } from './leaf-cursor.ts';
import { PARSERS, pagesOf } from './pages.ts';

/** The values of a group's fields, by their positions. That of a repeated field is an array. */
export type Group = Readonly<Record<number, unknown>>;

const BATCH_VALUES = 8192;

/** The file's records, a few at a time, with their values as they are stored. */
export async function* storedRecords(
  name: string,
  file: SeekableFile,
  footer: FileMetaData,
  schema: SchemaTree,
): AsyncGenerator<Group[]> {
  const compressors = await loadDecompressors();
  // With the record as a field of its own, every column counts as nested, and so all are read in one way.
  const record = bare({ ...schema, element: { ...schema.element, repetition_type: 'REQUIRED' } }, ['record']);
  const leaves = pathsToLeaves(record).map((path) => [schema, ...path]);
  const columnNames = pathsToLeaves(schema).map((path) => path[1]?.element.name ?? '');
  const batchRecords = Math.ceil(BATCH_VALUES / leaves.length);

  async function* recordsOf({ columns, num_rows }: RowGroup, number: number): AsyncGenerator<Group[]> {
    const failure = (leaf: number, cause: unknown): Error =>
      unreadable(name, `the column ${quoted(columnNames[leaf])} in row group ${number}`, cause);
    const cursors = leaves.map((path, leaf) => {
      const chunk = columns[leaf]?.meta_data;
      if (chunk === undefined) throw failure(leaf, 'it is missing');
      return new LeafCursor(pagesOf(file, chunk, path, compressors), getMaxDefinitionLevel(path));
    });
    for (let left = Number(num_rows); ; ) {
      let count = Math.min(left, batchRecords);
      for (const [leaf, cursor] of cursors.entries()) {
        const hasMore =
          cursor.ready > 0 || (await cursor.fill().catch((cause) => Promise.reject(failure(leaf, cause))));
        if (hasMore !== left > 0) throw failure(leaf, `it does not hold the group's ${num_rows} records`);
        count = Math.min(count, cursor.ready);
      }
      if (!(count > 0)) return;
      const parts = leaves.map(
        (path, leaf) => [path[path.length - 1].path.join('.'), cursors[leaf].take(count)] as const,
      );
      yield assembleColumn(record, new Map(parts), PARSERS, 0, count);
      left -= count;
    }
  }

  for (const [index, group] of footer.row_groups.entries()) yield* recordsOf(group, index + 1);
}

/** The same shape without annotations. Fields are named by position, since `__proto__` or `a.b` would be misread. */
function bare({ element, children, count }: SchemaTree, path: string[]): SchemaTree {
  const { type, type_length, repetition_type } = element;
  // The library would convert INT96 to a Date unless it has some annotation, and this one it leaves alone.
  const converted_type = type === 'INT96' ? 'INT_64' : undefined;
  return {
    element: { name: path[path.length - 1], type, type_length, repetition_type, converted_type },
    children: children.map((child, position) => bare(child, [...path, String(position)])),
    count,
    path,
  };
}

function pathsToLeaves(node: SchemaTree): SchemaTree[][] {
  if (node.children.length === 0) return [[node]];
  return node.children.flatMap(pathsToLeaves).map((path) => [node, ...path]);
}
