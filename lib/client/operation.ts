import { fromWireError } from '../rpc/channel.ts';
import type { CallOptions, Session } from './session.ts';

export interface OperationOptions extends CallOptions {
  /** Whether to wait until the work is done. If not, it goes on in the instance. @default true */
  readonly wait?: boolean;
}

/** Work over many tablets. The instance records it, and finishes it whatever happens to the client or the master. */
export class Operation {
  /** @internal */
  constructor(
    private readonly session: Session,
    readonly id: string,
  ) {}

  /** Resolves once the work is done, and rejects if it failed or was cancelled. */
  async wait(options?: CallOptions): Promise<void> {
    for (;;) {
      const { state, error } = await this.session.call('operations.wait', { operation: this.id }, options);
      if (error !== undefined) throw fromWireError(error);
      if (state === 'done') return;
    }
  }
}
