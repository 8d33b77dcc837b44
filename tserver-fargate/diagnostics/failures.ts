import { CumuloError, messageOf } from '../../lib/data/errors.ts';
import { activeSpan } from '../../lib/data/runtime/tracing.ts';
import type { ServerContext } from '../context.ts';

const LINES_PER_SECOND = 10;

/** Logs the calls that fail through no fault of their caller's: for a bug, or for damaged data. */
export class FailureLog {
  private second = 0;
  private lines = 0;

  constructor(private readonly context: ServerContext) {}

  /** Returns the error for the caller. If it was logged, it ends with the id by which its line can be found. */
  noted(error: unknown, call: { readonly method: string; readonly user: string }): unknown {
    const known = error instanceof CumuloError ? error : undefined;
    if (known !== undefined && known.code !== 'INTERNAL' && known.kind !== 'corrupt') return error;
    const { runtime, activity } = this.context;
    const second = Math.floor(runtime.clock.monotonicMs() / 1000);
    this.lines = second === this.second ? this.lines + 1 : 1;
    this.second = second;
    if (this.lines > LINES_PER_SECOND) return error;

    const requestId = activity.newId();
    const code = known?.code ?? 'INTERNAL';
    runtime.logger.error({ requestId, traceId: activeSpan()?.traceId, ...call, code, error }, 'A call failed');
    return new CumuloError(code, `${messageOf(error)} (request ${requestId})`, { cause: error });
  }
}
