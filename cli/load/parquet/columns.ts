// What a column, plain or nested, becomes in a cell.
import type { SchemaTree } from 'hyparquet';
import { type BytesLike, toBase64, toBytes } from '../../../lib/base/bytes.ts';
import { invalid } from '../../../lib/base/errors.ts';
import { namesFor } from '../json/outline.ts';
import { findColumn, quoted, trimSpaces } from '../records.ts';
import type { Group } from './row-groups.ts';
import { type Scalar, scalarOf } from './scalars.ts';

export interface Column {
  readonly name: string;
  /** Empty for a null. `index` counts the file's records from 0. */
  cell(record: Group, index: number): BytesLike;
}

type ToJson = (stored: unknown) => string;

/** The file's columns, and those of `wanted` that it has only inside a struct, as `user.id`. */
export function columnsOf(name: string, schema: SchemaTree, wanted: readonly string[]): Column[] {
  const variant = schema.children.find(holdsVariant);
  if (variant !== undefined) {
    const column = quoted(variant.element.name);
    throw invalid(`${name}: the column ${column} holds a VARIANT, which load does not read. Cast it to JSON first`);
  }
  const columns = schema.children.map((node, position) => columnAt(trimSpaces(node.element.name), node, [position]));
  const names = columns.map((column) => column.name);
  const inner = schema.children.flatMap((node, position) => innerScalars(node, [position]));
  const innerNames = inner.map((column) => column.name);
  for (const column of wanted.filter((each) => findColumn(names, each) < 0)) {
    const found = namesFor(column)
      .map((each) => findColumn(innerNames, each))
      .find((at) => at >= 0);
    if (found !== undefined) columns.push({ ...inner[found], name: column });
  }
  return columns;
}

function holdsVariant({ element, children }: SchemaTree): boolean {
  return element.logical_type?.type === 'VARIANT' || children.some(holdsVariant);
}

function innerScalars(node: SchemaTree, positions: readonly number[]): Column[] {
  if (isRepeated(node)) return [];
  if (node.children.length === 0) return [columnAt(node.path.join('.'), node, positions)];
  return node.children.flatMap((child, position) => innerScalars(child, [...positions, position]));
}

function columnAt(name: string, node: SchemaTree, positions: readonly number[]): Column {
  const isScalar = node.children.length === 0 && !isRepeated(node);
  const toCell = isScalar ? scalarOf(node.element).cell : fieldToJson(node);
  return {
    name,
    cell(record) {
      let stored: unknown = record;
      for (const position of positions) stored = stored === null ? null : (stored as Group)[position];
      return stored === null ? '' : toCell(stored as never);
    },
  };
}

function isRepeated({ element }: SchemaTree): boolean {
  return element.repetition_type === 'REPEATED';
}

function fieldToJson(node: SchemaTree): ToJson {
  const toJson = valueToJson(node);
  return isRepeated(node) ? joining('[', toJson, ']') : (stored) => (stored === null ? 'null' : toJson(stored));
}

function joining(open: string, toJson: ToJson, close: string): ToJson {
  return (stored) => open + (stored as unknown[]).map(toJson).join(',') + close;
}

function ofField(position: number, toJson: ToJson): ToJson {
  return (stored) => toJson((stored as Group)[position]);
}

function valueToJson(node: SchemaTree): ToJson {
  const { element, children } = node;
  if (children.length === 0) return scalarToJson(scalarOf(element));
  const annotation = element.logical_type?.type ?? element.converted_type;
  const [items] = children;
  if (children.length === 1 && isRepeated(items)) {
    if (annotation === 'LIST') return ofField(0, joining('[', itemToJson(node, items), ']'));
    const isMap = annotation === 'MAP' || annotation === 'MAP_KEY_VALUE';
    if (isMap && items.children.length === 2) return ofField(0, joining('{', pairToJson(items), '}'));
  }
  const fields = children.map((child, position) => ({
    key: JSON.stringify(child.element.name),
    toJson: ofField(position, fieldToJson(child)),
  }));
  return (stored) => `{${fields.map(({ key, toJson }) => `${key}:${toJson(stored)}`).join(',')}}`;
}

/** Today's writers wrap each item in a group. The format's rules tell that from older files' items that are structs. */
function itemToJson(list: SchemaTree, items: SchemaTree): ToJson {
  const [only] = items.children;
  const isOlder = ['array', `${list.element.name}_tuple`].includes(items.element.name);
  const isWrapped = items.children.length === 1 && !isRepeated(only) && !isOlder;
  return isWrapped ? ofField(0, fieldToJson(only)) : valueToJson(items);
}

function pairToJson({ children }: SchemaTree): ToJson {
  const [keyToJson, toJson] = children.map((child, position) => ofField(position, fieldToJson(child)));
  return (stored) => {
    const key = keyToJson(stored);
    return `${key.startsWith('"') ? key : JSON.stringify(key)}:${toJson(stored)}`;
  };
}

function scalarToJson({ kind, cell }: Scalar): ToJson {
  return (stored) => {
    const value = cell(stored as never);
    if (kind === 'binary' || typeof value !== 'string') return `"${toBase64(toBytes(value))}"`;
    // JSON has no number for these.
    return kind === 'text' || /^(NaN|-?Infinity)$/.test(value) ? JSON.stringify(value) : value;
  };
}
