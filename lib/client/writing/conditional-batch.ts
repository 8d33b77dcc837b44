import { type BytesLike, checkBytesLike, EMPTY, ownBytes, toBytes, toLatin1 } from '../../base/bytes.ts';
import { CumuloError, invalid, invariant } from '../../base/errors.ts';
import { checkOptions } from '../../base/options/check.ts';
import { type Deferred, deferred } from '../../base/runtime/waiting.ts';
import { DELETED, UNSTAMPED } from '../../data/batch.ts';
import { BatchBuilder } from '../../data/batch-builder.ts';
import { toTimestamp } from '../../data/key.ts';
import type { Mutation } from '../../data/mutation.ts';
import { checkLabel, labelEvaluator } from '../../data/visibility.ts';
import { MAX_CONDITION_GROUPS } from '../../rpc/methods/data.ts';
import type { IteratorSetting } from '../../settings/iterator-setting.ts';
import type { CallOptions } from '../session.ts';
import { type BatchSender, weightOf } from './batch-sender.ts';
import { rejection } from './rejections.ts';
import type { WriteTarget } from './write-target.ts';
import { checkMutation } from './writer-arguments.ts';

/** What one cell of the mutation's row must be, as a scan would return it. */
export interface Condition {
  readonly family: BytesLike;
  readonly qualifier: BytesLike;
  /** @default none */
  readonly visibility?: BytesLike;
  /** @default the newest version */
  readonly timestamp?: bigint | number;
  /** With none, the cell must be absent. */
  readonly value?: BytesLike;
  /** The cell is read through these, beside the table's own. */
  readonly iterators?: readonly IteratorSetting[];
}

export type ConditionalOutcome = 'accepted' | 'rejected';

export interface WriteIfOptions extends CallOptions {
  /** The conditions are read with these, which must satisfy their labels. @default none */
  readonly authorizations?: readonly BytesLike[];
  /** The context in which the conditions' Java iterators are looked for. @default the table's */
  readonly context?: string;
}

/** Conditional mutations of different rows, which are sent together. */
export class ConditionalBatch {
  private readonly mutations = new BatchBuilder();
  /** By the JSON of their iterators. */
  private readonly groups = new Map<string, BatchBuilder>();
  private readonly outcomes = new Map<string, Deferred<ConditionalOutcome>>();
  private readonly authorizations: Uint8Array[];
  private readonly satisfies: (label: Uint8Array) => boolean;
  weight = 0;

  private constructor(private readonly options: WriteIfOptions) {
    this.authorizations = (options.authorizations ?? []).map(ownBytes);
    this.satisfies = labelEvaluator(this.authorizations);
  }

  static of(
    mutation: Mutation,
    conditions: readonly Condition[],
    options: WriteIfOptions,
  ): { batch: ConditionalBatch; outcome: Promise<ConditionalOutcome> } {
    const batch = new ConditionalBatch(options);
    const outcome = batch.add(mutation, conditions);
    invariant(outcome !== undefined, 'an empty batch has room');
    return { batch, outcome };
  }

  /** The number of mutations. */
  get size(): number {
    return this.outcomes.size;
  }

  /** Returns `undefined` if the mutation needs a later batch. If it throws, nothing was added. */
  add(mutation: Mutation, conditions: readonly Condition[]): Promise<ConditionalOutcome> | undefined {
    checkMutation(mutation);
    const row = toLatin1(mutation.row);
    if (this.outcomes.has(row) || this.groups.size >= MAX_CONDITION_GROUPS / 2) return undefined;
    if (!Array.isArray(conditions) || conditions.length === 0)
      throw invalid('A conditional write needs a list of at least one condition');
    const checked = conditions.map((condition: Condition) => this.check(condition));

    const before = weightOf(this.mutations);
    mutation.appendTo(this.mutations);
    this.weight += weightOf(this.mutations) - before;
    for (const { family, qualifier, visibility, value, timestamp, iterators } of checked) {
      const cells = this.groups.get(iterators) ?? new BatchBuilder();
      this.groups.set(iterators, cells);
      const flags = (value === undefined ? DELETED : 0) | (timestamp === undefined ? UNSTAMPED : 0);
      const weight = weightOf(cells);
      cells.add(mutation.row, family, qualifier, visibility, value ?? EMPTY, timestamp ?? 0n, flags);
      this.weight += weightOf(cells) - weight;
    }
    const outcome = deferred<ConditionalOutcome>();
    this.outcomes.set(row, outcome);
    return outcome.promise;
  }

  /** Settles every outcome. Resolves to whether the sender may be used again. */
  async send(sender: BatchSender, target: WriteTarget): Promise<boolean> {
    const { outcomes, authorizations, options } = this;
    const groups = [...this.groups].map(([iterators, cells]) => ({
      cells: cells.finish(),
      iterators: iterators === '' ? undefined : JSON.parse(iterators),
    }));
    try {
      const replies = await sender.send(target, this.mutations.finish(), options, {
        groups,
        authorizations,
        context: options.context,
      });
      const refusals = replies.flatMap((reply) => reply.refusals ?? []);
      // The first to settle a promise decides, and a violation counts whatever the conditions said.
      for (const { row, violation } of refusals)
        if (violation)
          outcomes
            .get(toLatin1(row))
            ?.reject(rejection([{ ...violation, count: 1 }], [{ table: target.table, row, index: 0, ...violation }]));
      for (const { row } of refusals) outcomes.get(toLatin1(row))?.resolve('rejected');
      for (const outcome of outcomes.values()) outcome.resolve('accepted');
      return true;
    } catch (error) {
      for (const outcome of outcomes.values()) outcome.reject(error);
      return false;
    }
  }

  private check(condition: Condition): CheckedCondition {
    checkOptions('a condition', condition);
    const { family, qualifier, visibility: label, value, timestamp, iterators } = condition;
    checkBytesLike(family, 'family');
    checkBytesLike(qualifier, 'qualifier');
    if (value !== undefined) checkBytesLike(value, 'value');
    const visibility = label === undefined ? EMPTY : toBytes(label);
    checkLabel(visibility);
    if (visibility.length > 0 && !this.satisfies(visibility))
      throw new CumuloError('BAD_AUTHORIZATIONS', "The authorizations do not satisfy the label of a condition's cell");
    return {
      family,
      qualifier,
      visibility,
      value,
      timestamp: timestamp === undefined ? undefined : toTimestamp(timestamp),
      iterators: iterators?.length ? JSON.stringify(iterators) : '',
    };
  }
}

interface CheckedCondition extends Pick<Condition, 'family' | 'qualifier' | 'value'> {
  readonly visibility: Uint8Array;
  readonly timestamp: bigint | undefined;
  readonly iterators: string;
}
