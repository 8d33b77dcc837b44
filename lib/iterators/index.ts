export type { BytesLike } from '../base/bytes.ts';
export type { Entry } from '../data/entry.ts';
export { Key, type KeyDepth } from '../data/key.ts';
export { type Lexicoder, lexicoders, type TupleLexicoder } from '../data/lexicoders/index.ts';
export { Range } from '../data/range.ts';
export type { KeyValue, Steps } from './authoring/cursor.ts';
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
} from './authoring/define.ts';
export { defineFormatter, type FormatterDefinition, type FormatterType } from './authoring/formatter.ts';
export {
  type CheckedMutation,
  type CheckedUpdate,
  type ConstraintDefinition,
  type ConstraintEnvironment,
  type ConstraintType,
  defineConstraint,
} from './constraints/constraint.ts';
export type { FamilySelection, IteratorEnvironment, IteratorType } from './contract.ts';
export { type Encoding, encodings } from './encodings/encoding.ts';
export { decodeWholeFamily, decodeWholeRow, encodeWholeRow } from './encodings/whole-row.ts';
export type { Verdict } from './parts/seeking.ts';
