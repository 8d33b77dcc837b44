import { closest } from 'fastest-levenshtein';
import { invalid } from '../base/errors.ts';
import { COMBINERS } from './builtin/combiners.ts';
import { grep } from './builtin/grep.ts';
import { INDEX_ITERATORS } from './builtin/intersecting.ts';
import { LABEL_FILTERS } from './builtin/label-filters.ts';
import { PLAIN_ITERATORS } from './builtin/plain.ts';
import { regex } from './builtin/regex.ts';
import { ROW_ITERATORS } from './builtin/rows.ts';
import { SLICE_FILTERS } from './builtin/slice-filters.ts';
import { SUMMARIES } from './builtin/summaries.ts';
import { TIME_FILTERS } from './builtin/time-filters.ts';
import { versioning } from './builtin/versioning.ts';
import type { IteratorType } from './contract.ts';

export const BUILT_IN_TYPES = [
  versioning,
  grep,
  regex,
  ...TIME_FILTERS,
  ...LABEL_FILTERS,
  ...SLICE_FILTERS,
  ...COMBINERS,
  ...SUMMARIES,
  ...ROW_ITERATORS,
  ...INDEX_ITERATORS,
  ...PLAIN_ITERATORS,
];
const BUILT_IN = new Map(
  BUILT_IN_TYPES.flatMap((type) => type.names.map((name, i) => [name, i > 0 ? (type.byJavaName ?? type) : type])),
);

export function isBuiltInIterator(name: string): boolean {
  return BUILT_IN.has(name);
}

/** `alsoKnown` only improves the advice if there is no such type. */
export function findIteratorType(name: string, alsoKnown: readonly string[] = []): IteratorType {
  const type = BUILT_IN.get(name);
  if (type !== undefined) return type;
  throw invalid(
    `there is no iterator ${name}. Did you mean ${closest(name.slice(0, 200), [...BUILT_IN.keys(), ...alsoKnown])}?`,
  );
}

export interface IteratorDescription {
  /** A built-in type's short name, or the name of a user's. */
  readonly className: string;
  readonly defaultName: string;
  readonly description: string;
  /** In the order in which `setiter` asks for them. */
  readonly namedOptions: { readonly name: string; readonly description: string }[];
  /** Set if the iterator takes options whose names the user chooses. */
  readonly freeForm?: string;
}

/** `undefined` if the type does not describe its options. */
export function descriptionOf({ names, help }: Pick<IteratorType, 'names' | 'help'>): IteratorDescription | undefined {
  if (help === undefined) return undefined;
  const { options = {}, ...rest } = help;
  const namedOptions = Object.entries(options).map(([name, description]) => ({ name, description }));
  return { className: names[0], ...rest, namedOptions };
}
