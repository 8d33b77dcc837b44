export type { BytesLike } from '../data/bytes.ts';
export type { Entry } from '../data/entry.ts';
export { Key, type KeyDepth } from '../data/key.ts';
export { Range } from '../data/range.ts';
export {
  type CheckedMutation,
  type CheckedUpdate,
  type ConstraintDefinition,
  type ConstraintEnvironment,
  type ConstraintType,
  defineConstraint,
} from './constraint.ts';
export type { FamilySelection, IteratorEnvironment, IteratorType } from './contract.ts';
export type { KeyValue, Steps } from './cursor.ts';
export {
  type Cursor,
  type Definition,
  defineCombiner,
  defineFilter,
  defineIterator,
  defineRowEncoder,
  defineRowFilter,
  defineSeekingFilter,
  defineTransform,
  type RowReader,
} from './define.ts';
export { type Encoding, encodings } from './encodings/encoding.ts';
export { decodeWholeFamily, decodeWholeRow, encodeWholeRow } from './encodings/whole-row.ts';
export { defineFormatter, type FormatterDefinition, type FormatterType } from './formatter.ts';
export type { Verdict } from './seeking.ts';
