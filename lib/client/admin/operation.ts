import { checkOptions } from '../../base/options/check.ts';
import { fromWireError } from '../../rpc/channel.ts';
import type { Result } from '../../rpc/methods.ts';
import type { CallOptions, ChangeMethod, ChangeParams, Session } from '../session.ts';

export interface OperationStatus {
  readonly id: string;
  /** Such as `merge`, `compact` or `import`. */
  readonly kind: string;
  readonly tableId: string;
  /** Unset once the table has been deleted. */
  readonly table?: string;
  readonly state: 'running' | 'done' | 'failed';
  /** The id of an earlier operation on the same tablets, which must end before this one starts. */
  readonly waitingFor?: string;
  readonly tabletsDone: number;
  readonly tabletsLeft: number;
  readonly error?: { readonly code: string; readonly message: string };
}

export interface WaitOptions extends CallOptions {
  /** Called about twice a second while the work goes on. */
  readonly onProgress?: (status: OperationStatus) => void;
}

export interface OperationOptions extends WaitOptions {
  /** Whether to wait until the work is done. If not, it goes on in the instance. @default true */
  readonly wait?: boolean;
}

const PROGRESS_EVERY_MS = 500;

/** Work over many tablets. The instance records it, and finishes it whatever happens to the client or the master. */
export class Operation {
  /** @internal */
  constructor(
    private readonly session: Session,
    readonly id: string,
    /** What its caller should put right, such as a module that a restored table needs and the instance lacks. */
    readonly warnings: readonly string[] = [],
  ) {}

  /** Resolves once the work is done, and rejects if it failed or was cancelled. */
  async wait(options: WaitOptions = {}): Promise<void> {
    checkOptions('waiting', options, 'operation.wait');
    const params = { operation: this.id, waitMs: options.onProgress && PROGRESS_EVERY_MS };
    for (;;) {
      const status = await this.session.call('operations.wait', params, options);
      if (status.error !== undefined) throw fromWireError(status.error);
      if (status.state === 'done') return;
      options.onProgress?.(status);
    }
  }

  async status(options?: CallOptions): Promise<OperationStatus> {
    checkOptions('call', options, 'operation.status');
    return this.session.call('operations.wait', { operation: this.id, waitMs: 0 }, options);
  }

  /** What it has done so far stays done, except that an unfinished clone is removed. Too late is no error. */
  async cancel(options?: CallOptions): Promise<void> {
    checkOptions('call', options, 'operation.cancel');
    await this.session.call('operations.cancel', { operation: this.id }, options);
  }
}

/** What a call that started an operation passes on to `wait`. */
export function whileWaiting(options: WaitOptions | undefined): WaitOptions {
  return { signal: options?.signal, onProgress: options?.onProgress };
}

type StartingMethod = { [M in ChangeMethod]: 'operation' extends keyof Result<M> ? M : never }[ChangeMethod];

export async function startOperation<M extends StartingMethod>(
  session: Session,
  method: M,
  params: ChangeParams<M>,
  options?: OperationOptions,
): Promise<Operation> {
  const started: Result<'snapshots.restore'> = await session.change(method, params, options);
  const operation = new Operation(session, started.operation, started.warnings);
  if (options?.wait !== false) await operation.wait(whileWaiting(options));
  return operation;
}

/** The operations of the whole instance. */
export class Operations {
  /** @internal */
  constructor(private readonly session: Session) {}

  /** Those that are running or waiting. */
  async list(options?: CallOptions): Promise<OperationStatus[]> {
    checkOptions('call', options, 'operations.list');
    return (await this.session.call('operations.list', {}, options)).operations;
  }

  get(id: string): Operation {
    return new Operation(this.session, id);
  }
}
