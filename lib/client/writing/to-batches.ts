import type { EntryBatch } from '../../data/batch.ts';
import { BatchBuilder } from '../../data/batch-builder.ts';
import type { Mutation } from '../../data/mutation.ts';
import { BATCH_BYTES, needsOwnBatch, weightOf } from './batch-sender.ts';
import { checkMutation } from './writer-arguments.ts';

/** Everything is encoded before anything is sent, so that a bad mutation means that nothing was written. */
export function toBatches(mutations: Iterable<Mutation>): EntryBatch[] {
  const builders = [new BatchBuilder()];
  for (const mutation of mutations) {
    checkMutation(mutation);
    const last = builders[builders.length - 1];
    if (weightOf(last) >= BATCH_BYTES || (last.count > 0 && needsOwnBatch(mutation))) builders.push(new BatchBuilder());
    mutation.appendTo(builders[builders.length - 1]);
  }
  return builders.map((builder) => builder.finish());
}
