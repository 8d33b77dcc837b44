import { checkBytesLike } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { checkLimit, KiB } from '../../base/limits.ts';
import { EntryBatch } from '../../data/batch.ts';
import { BatchBuilder } from '../../data/batch-builder.ts';
import { Key, keyBytes } from '../../data/key.ts';
import type { Range } from '../../data/range.ts';
import type { Confine, EntryIterator, FamilySelection } from '../contract.ts';
import { BatchCursor, type KeyValue, type Steps } from './cursor.ts';

/** Gives the output for one seek. The cursor starts at the same range and families. */
export type Walk = (cursor: BatchCursor, range: Range, families: FamilySelection) => Steps;

const STEPS_IN_A_CALL = 1024;
const FULL_BATCH_BYTES = 256 * KiB;
const MIN_UNCOPIED_ENTRIES = 16;

export function addKeyValue(output: BatchBuilder, entry: KeyValue): void {
  if (!(entry?.key instanceof Key)) throw invalid('an entry must be { key, value }, with a Key');
  const { key, value } = entry;
  checkBytesLike(value, 'value');
  checkLimit('key size', keyBytes(key));
  checkLimit('mutation size', value.length);
  output.addKey(key, value);
}

/** Runs a walk a little at a time: however the walk loops, a call reads at most one batch. */
export class Walker implements EntryIterator {
  private steps: Steps | undefined;
  private waiting: BatchCursor | undefined;
  private reached: Key | undefined;

  constructor(
    private readonly source: EntryIterator,
    private readonly walk: Walk,
    private readonly confine?: Confine,
  ) {}

  seek(range: Range, families: FamilySelection): void {
    const cursor = new BatchCursor(this.source);
    cursor.seek(range, families);
    this.steps = this.walk(cursor, range, families);
    // Taken for the end of the output, a forgotten `return` would empty the table in a compaction.
    if (typeof this.steps?.next !== 'function') throw invalid('its function must return a generator');
    this.waiting = undefined;
    this.reached = undefined;
  }

  async next(): Promise<EntryBatch | undefined> {
    const { steps } = this;
    if (steps === undefined) return undefined;
    await this.waiting?.load();
    this.waiting = undefined;
    return this.confine ? this.confine(() => this.advance(steps)) : this.advance(steps);
  }

  private advance(steps: Steps): EntryBatch {
    const output = new BatchBuilder();
    for (let taken = 0; taken < STEPS_IN_A_CALL && output.byteLength < FULL_BATCH_BYTES; taken++) {
      const { done, value: step } = steps.next();
      if (done) this.steps = undefined;
      else if (step instanceof BatchCursor) this.waiting = step;
      else if (step instanceof Key) this.reached = step;
      else if (!(step instanceof EntryBatch)) addKeyValue(output, step);
      else if (output.count === 0 && step.count >= MIN_UNCOPIED_ENTRIES) return step;
      else for (let entry = 0; entry < step.count; entry++) output.addFrom(step, entry);
      if (done || this.waiting !== undefined) break;
    }
    return output.finish();
  }

  frontier(): Key | undefined {
    return this.reached;
  }

  fork(): EntryIterator {
    return new Walker(this.source.fork(), this.walk, this.confine);
  }
}
