import { closest } from 'fastest-levenshtein';
import { invalid } from '../data/errors.ts';
import { grep } from './builtin/grep.ts';
import { versioning } from './builtin/versioning.ts';
import type { IteratorType } from './contract.ts';

const BUILT_IN = new Map([versioning, grep].flatMap((type) => type.names.map((name) => [name, type])));

export function findIteratorType(name: string): IteratorType {
  const type = BUILT_IN.get(name);
  if (type !== undefined) return type;
  throw invalid(`there is no iterator ${name}. Did you mean ${closest(name.slice(0, 200), [...BUILT_IN.keys()])}?`);
}
