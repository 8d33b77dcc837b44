import { type BytesLike, ownBytes, printable } from '../../base/bytes.ts';
import { CumuloError, invalid, messageOf } from '../../base/errors.ts';
import { checkOptions } from '../../base/options/check.ts';
import { BatchBuilder } from '../../data/batch-builder.ts';
import { Mutation } from '../../data/mutation.ts';
import { toAuthorizations } from '../../data/visibility.ts';
import { attachedIterators } from '../../settings/iterator-setting.ts';
import { ROOT_USER } from '../../settings/permissions.ts';
import type { Properties } from '../../settings/settings.ts';
import { builtInConstraint } from '../builtin/constraints.ts';
import type { ConstraintEnvironment, ConstraintType, TableIterators } from '../constraints/constraint.ts';
import { unconfined } from '../contract.ts';
import { findIteratorType } from '../registry.ts';

export interface CheckConstraintOptions {
  /** Who writes. @default 'root' */
  readonly user?: string;
  /** That user's. @default none */
  readonly authorizations?: Iterable<BytesLike>;
  /** The tablet holds the rows in `(start, end]`. @default all rows */
  readonly tablet?: { readonly start?: BytesLike; readonly end?: BytesLike };
  /** Where `CombinerConstraint` finds the table's combiners, which must be built-in ones. */
  readonly tableProperties?: Properties;
}

/**
 * Runs a constraint over the mutations in each way that a server may, and throws if it fails or if two ways disagree.
 * Returns the codes that each mutation violates, in ascending order. A mutation with none is accepted.
 */
export async function checkConstraint(
  constraint: ConstraintType | string,
  mutations: Iterable<Mutation>,
  options: CheckConstraintOptions = {},
): Promise<number[][]> {
  checkOptions('checkConstraint', options);
  const check = new Check(typeOf(constraint), listOf(mutations), options);
  const expected = await check.inOneBatch();
  await check.aloneInReverse(expected);
  return expected;
}

function typeOf(constraint: ConstraintType | string): ConstraintType {
  const type = typeof constraint === 'string' ? builtInConstraint(constraint) : constraint;
  if (type?.kind === 'constraint') return type;
  const hint = 'Give what defineConstraint returns, or the name of a built-in constraint';
  throw invalid(typeof constraint === 'string' ? `There is no constraint ${constraint}. ${hint}` : hint);
}

function listOf(mutations: Iterable<Mutation>): Mutation[] {
  const list = Symbol.iterator in Object(mutations) ? [...mutations] : undefined;
  if (list?.every((mutation) => mutation instanceof Mutation)) return list;
  throw invalid("Expected a list of mutations, such as [new Mutation('row').put(…)]");
}

class Check {
  private readonly environment: ConstraintEnvironment;
  private readonly table: TableIterators;

  constructor(
    private readonly type: ConstraintType,
    private readonly mutations: readonly Mutation[],
    { user = ROOT_USER, authorizations = [], tablet = {}, tableProperties = {} }: CheckConstraintOptions,
  ) {
    const [start, end] = [tablet.start, tablet.end].map((row) => (row === undefined ? undefined : ownBytes(row)));
    this.environment = { user, authorizations: toAuthorizations(authorizations), tablet: { start, end } };
    this.table = {
      inScope: (scope) => attachedIterators(tableProperties, scope),
      properties: tableProperties,
      nowMs: Date.now(),
      loadType: async (name) => findIteratorType(name),
      confine: unconfined,
    };
  }

  inOneBatch(): Promise<number[][]> {
    return this.judge([...this.mutations.keys()]);
  }

  /** Clients divide their batches, tablets take them in any order, and a write that is retried is checked again. */
  async aloneInReverse(expected: readonly number[][]): Promise<void> {
    for (let index = this.mutations.length - 1; index >= 0; index--) {
      const [codes] = await this.judge([index]);
      if (`${codes}` === `${expected[index]}`) continue;
      const answers = `it returned [${codes}] where it first returned [${expected[index]}]`;
      throw this.failure(index, `when that was checked again by itself, ${answers}`);
    }
  }

  /** Checks these mutations as one batch. */
  private async judge(indexes: readonly number[]): Promise<number[][]> {
    const batch = new BatchBuilder();
    const bounds = [0];
    for (const index of indexes) {
      this.mutations[index].appendTo(batch);
      bounds.push(batch.count);
    }
    const check = await this.type.create(batch.finish(), this.environment, this.table);
    return indexes.map((index, at) => {
      try {
        const codes = check(bounds[at], bounds[at + 1]).map((each) => (typeof each === 'number' ? each : each.code));
        return [...new Set(codes)].sort((a, b) => a - b);
      } catch (cause) {
        throw this.failure(index, messageOf(cause), { cause });
      }
    });
  }

  private failure(index: number, reason: string, options?: ErrorOptions): CumuloError {
    const where = `on mutation ${index + 1} (row ${printable(this.mutations[index].row)})`;
    return new CumuloError('ITERATOR_FAILED', `Constraint ${this.type.names[0]}, ${where}: ${reason}`, options);
  }
}
