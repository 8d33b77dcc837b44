import { CumuloError } from '../../lib/base/errors.ts';
import { Limiter } from '../../lib/base/runtime/concurrency.ts';
import type { Pacer } from '../../lib/base/runtime/pacer.ts';
import type { Clock } from '../../lib/base/runtime/runtime.ts';
import type { Pattern } from '../../lib/iterators/contract.ts';
import { ANSWER_WITHIN_MS, PASSED_ON_SHARE } from '../../lib/rpc/time-limits.ts';
import type { Offloader } from '../files/rewrite/task.ts';

const AT_ONCE = 2;
/** A match that is stopped after this long would not be finished by a retry either. */
const HOPELESS_MS = ANSWER_WITHIN_MS / 2;

/** The matches that scans leave to other threads. A party has one at a time, so it cannot keep others from theirs. */
export class CostlyMatches {
  private readonly threads = new Limiter(AT_ONCE);
  private readonly parties = new Map<string, Limiter>();

  constructor(
    private readonly offloader: Offloader,
    private readonly clock: Clock,
  ) {}

  async test(pattern: Pattern, text: Uint8Array, pacer: Pacer): Promise<boolean> {
    const { party } = pacer;
    const own = this.parties.get(party) ?? new Limiter(1);
    this.parties.set(party, own);
    try {
      return await own.run(() => this.threads.run(() => this.inTime(pattern, text, pacer)));
    } finally {
      if (own.load === 0) this.parties.delete(party);
    }
  }

  private async inTime(pattern: Pattern, text: Uint8Array, { deadline }: Pacer): Promise<boolean> {
    deadline.check();
    const allowedMs = Math.min(deadline.shareMs(PASSED_ON_SHARE), ANSWER_WITHIN_MS);
    const late = new AbortController();
    const cancel = this.clock.after(allowedMs, () => {
      const message = `its pattern takes over ${Math.floor(allowedMs / 1000)} s on a field of ${text.length} bytes`;
      late.abort(new CumuloError(allowedMs < HOPELESS_MS ? 'BUSY' : 'LIMIT_EXCEEDED', message));
    });
    return this.offloader.match(pattern, text, late.signal).finally(cancel);
  }
}
