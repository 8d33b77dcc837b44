// What writers are given, and the checks of it.

import { invalid } from '../../base/errors.ts';
import { Mutation } from '../../data/mutation.ts';
import type { CallOptions } from '../session.ts';

export interface BatchWriterOptions extends CallOptions {
  /** Adding waits while this many bytes are not yet durable. @default 50 MiB */
  readonly maxMemoryBytes?: number;
  /** A mutation is sent at most this long after it was added; 0 means only when there is a batch. @default 1000 */
  readonly maxLatencyMs?: number;
  /** Batches in flight for each table. Mutations of one row always keep their order. @default 4 */
  readonly concurrency?: number;
}

export function checkMutation(mutation: unknown): asserts mutation is Mutation {
  if (!(mutation instanceof Mutation)) throw invalid("Expected a Mutation, such as new Mutation('row').put(…)");
}

export function checkPositive(name: string, value: number): number {
  if (!Number.isInteger(value) || value < 1) throw invalid(`${name} must be a whole number above 0, not ${value}`);
  return value;
}
