import { invalid } from '../../base/errors.ts';
import { DELETED, type EntryBatch, FAMILY, QUALIFIER, ROW, UNSTAMPED, VALUE, VISIBILITY } from '../../data/batch.ts';
import type { IteratorScope, IteratorSetting } from '../../settings/iterator-setting.ts';
import type { Properties } from '../../settings/settings.ts';
import type { Confine, TypeLoader } from '../contract.ts';

export interface ConstraintEnvironment {
  readonly user: string;
  readonly authorizations: readonly Uint8Array[];
  /** The tablet holds the rows in `(start, end]`. */
  readonly tablet: { readonly start: Uint8Array | undefined; readonly end: Uint8Array | undefined };
}

/** A code with a description that says more than the constraint's own. */
export interface Finding {
  readonly code: number;
  readonly description: string;
}

/** What the mutation made of the entries in `[first, end)` violates. */
export type MutationCheck = (first: number, end: number) => readonly (number | Finding)[];

/** @internal The iterators of the table that is written to, and all that it takes to run them. */
export interface TableIterators {
  inScope(scope: IteratorScope): readonly IteratorSetting[];
  readonly properties: Properties;
  readonly nowMs: number;
  readonly loadType: TypeLoader;
  readonly confine: Confine;
}

/** A kind of constraint that a table can name. */
export interface ConstraintType {
  readonly kind: 'constraint';
  /** The short name first, then Accumulo's class names. */
  readonly names: readonly string[];
  /** What each code means. */
  readonly violations: Readonly<Record<number, string>>;
  /** @internal Set if its check runs the table's iterators, which may be uploaded code. */
  readonly runsIterators?: true;
  /** @internal */
  create(
    mutations: EntryBatch,
    environment: ConstraintEnvironment,
    table: TableIterators,
  ): MutationCheck | Promise<MutationCheck>;
}

export interface CheckedUpdate {
  readonly family: Uint8Array;
  readonly qualifier: Uint8Array;
  readonly visibility: Uint8Array;
  /** `undefined` if the tablet will give it one. */
  readonly timestamp: bigint | undefined;
  readonly deleted: boolean;
  readonly value: Uint8Array;
}

export interface CheckedMutation {
  readonly row: Uint8Array;
  readonly updates: readonly CheckedUpdate[];
}

export interface ConstraintDefinition {
  readonly name: string;
  /** What each code means. Codes are from 1 to 32767. */
  readonly violations: Readonly<Record<number, string>>;
  /** The codes that the mutation violates. With none, it is accepted. */
  check(mutation: CheckedMutation, environment: ConstraintEnvironment): readonly number[];
}

/** Checks each mutation before it is written. One that violates any constraint is rejected whole. */
export function defineConstraint(definition: ConstraintDefinition): ConstraintType {
  const { name, violations } = definition;
  if (!Object.keys(violations).every((code) => /^[1-9]\d*$/.test(code) && Number(code) < 2 ** 15))
    throw invalid(`the codes of constraint ${name} must be from 1 to 32767`);
  return {
    kind: 'constraint',
    names: [name],
    violations: Object.fromEntries(Object.entries(violations).map(([code, meaning]) => [code, String(meaning)])),
    create: (mutations, environment) => (first, end) => {
      const updates = Array.from({ length: end - first }, (_, i) => updateAt(mutations, first + i));
      const codes = definition.check({ row: mutations.field(first, ROW).slice(), updates }, environment);
      if (Array.isArray(codes) && codes.every((code) => typeof code === 'number' && Object.hasOwn(violations, code)))
        return codes;
      throw invalid('check must return a list of the codes in violations');
    },
  };
}

/** A copy, because the batch is about to be written. */
function updateAt(mutations: EntryBatch, update: number): CheckedUpdate {
  return {
    family: mutations.field(update, FAMILY).slice(),
    qualifier: mutations.field(update, QUALIFIER).slice(),
    visibility: mutations.field(update, VISIBILITY).slice(),
    timestamp: mutations.has(update, UNSTAMPED) ? undefined : mutations.timestamp(update),
    deleted: mutations.has(update, DELETED),
    value: mutations.field(update, VALUE).slice(),
  };
}
