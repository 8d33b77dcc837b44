import { CumuloError, hasCode, isRetryable, messageOf } from '../../base/errors.ts';
import type { Pacer } from '../../base/runtime/pacer.ts';
import type { EntryBatch } from '../../data/batch.ts';
import type { Key } from '../../data/key.ts';
import type { Range } from '../../data/range.ts';
import type { EntryIterator, FamilySelection } from '../contract.ts';

/** A stack's first failure. Every guard above it throws the same one, even if an iterator between them caught it. */
export interface FirstFailure {
  found?: { readonly error: unknown };
}

export function iteratorFailed(name: string, cause: unknown): CumuloError {
  return new CumuloError('ITERATOR_FAILED', `Iterator ${name}: ${messageOf(cause)}`, { cause });
}

/**
 * Blames failures on the iterator that has `name`. One without a name guards the data, whose errors stay as they are.
 * It also lets other calls run between the layers, so that a tall stack is no long step.
 */
export class Guard implements EntryIterator {
  constructor(
    private readonly guarded: EntryIterator,
    private readonly first: FirstFailure,
    private readonly pacer: Pacer | undefined,
    private readonly name?: string,
  ) {}

  seek(range: Range, families: FamilySelection): void {
    this.attempt(() => this.guarded.seek(range, families));
  }

  async next(): Promise<EntryBatch | undefined> {
    try {
      const batch = await this.guarded.next();
      if (this.first.found) throw this.first.found.error;
      if (this.pacer?.mustYield) await this.pacer.yield();
      return batch;
    } catch (cause) {
      throw this.blame(cause);
    }
  }

  frontier(): Key | undefined {
    return this.attempt(() => this.guarded.frontier());
  }

  fork(): EntryIterator {
    return this.attempt(() => new Guard(this.guarded.fork(), this.first, this.pacer, this.name));
  }

  private attempt<T>(call: () => T): T {
    try {
      return call();
    } catch (cause) {
      throw this.blame(cause);
    }
  }

  private blame(cause: unknown): unknown {
    const { first, name } = this;
    const isSettled = name === undefined || isRetryable(cause) || hasCode(cause, 'ITERATOR_FAILED');
    first.found ??= { error: isSettled ? cause : iteratorFailed(name, cause) };
    return first.found.error;
  }
}
