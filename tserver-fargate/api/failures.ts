import { CumuloError, messageOf } from '../../lib/base/errors.ts';
import type { Runtime } from '../../lib/base/runtime/runtime.ts';
import { activeSpan } from '../../lib/base/tracing/tracing.ts';
import type { ShortIds } from '../cluster/life.ts';

const LINES_PER_SECOND = 10;

export interface FailureDeps {
  readonly runtime: Runtime;
  readonly ids: ShortIds;
}

/** Logs the calls that fail through no fault of their caller's: for a bug, or for damaged data. */
export class FailureLog {
  private second = 0;
  private lines = 0;

  constructor(private readonly deps: FailureDeps) {}

  /** Returns the error for the caller. If it was logged, it ends with the id by which its line can be found. */
  noted(error: unknown, call: { readonly method: string; readonly user: string }): unknown {
    const known = error instanceof CumuloError ? error : undefined;
    if (known !== undefined && known.code !== 'INTERNAL' && known.kind !== 'corrupt') return error;
    const { runtime, ids } = this.deps;
    const second = Math.floor(runtime.clock.monotonicMs() / 1000);
    this.lines = second === this.second ? this.lines + 1 : 1;
    this.second = second;
    if (this.lines > LINES_PER_SECOND) return error;

    const requestId = ids.next();
    const code = known?.code ?? 'INTERNAL';
    runtime.logger.error({ requestId, traceId: activeSpan()?.traceId, ...call, code, error }, 'A call failed');
    return new CumuloError(code, `${messageOf(error)} (request ${requestId})`, { cause: error });
  }
}
