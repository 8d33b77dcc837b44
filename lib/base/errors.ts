/** What a caller should do about an error. */
export type ErrorKind =
  /** The cause may pass: the same call can be made again. */
  | 'retry'
  /** A write may or may not have been applied, and there is no longer a way to find out. */
  | 'outcome-unknown'
  /** The request is wrong, and will be wrong again. */
  | 'invalid'
  | 'denied'
  /** Stored data is missing or damaged. */
  | 'corrupt'
  | 'failed';

const KINDS = {
  UNAVAILABLE: 'retry',
  BUSY: 'retry',
  NOT_SERVING: 'retry',
  OUTCOME_UNKNOWN: 'outcome-unknown',
  INVALID_ARGUMENT: 'invalid',
  INVALID_VISIBILITY: 'invalid',
  INVALID_PROPERTY: 'invalid',
  INVALID_CONTINUATION: 'invalid',
  CURSOR_EXPIRED: 'invalid',
  LIMIT_EXCEEDED: 'invalid',
  MUTATIONS_REJECTED: 'invalid',
  TABLE_DOESNT_EXIST: 'invalid',
  NAME_MOVED: 'invalid',
  TABLE_EXISTS: 'invalid',
  TABLE_OFFLINE: 'invalid',
  NAMESPACE_DOESNT_EXIST: 'invalid',
  NAMESPACE_EXISTS: 'invalid',
  NAMESPACE_NOT_EMPTY: 'invalid',
  PROPERTIES_CHANGED: 'invalid',
  USER_DOESNT_EXIST: 'invalid',
  USER_EXISTS: 'invalid',
  GRANT_INVALID: 'invalid',
  UNSUPPORTED: 'invalid',
  CLOSED: 'invalid',
  BAD_CREDENTIALS: 'denied',
  BAD_AUTHORIZATIONS: 'denied',
  PERMISSION_DENIED: 'denied',
  CORRUPT: 'corrupt',
  OBJECT_MISSING: 'corrupt',
  DATA_LOSS: 'corrupt',
  STORAGE_FULL: 'failed',
  QUOTA_EXCEEDED: 'failed',
  NEWER_FORMAT: 'failed',
  ITERATOR_FAILED: 'failed',
  TIMED_OUT: 'failed',
  CANCELLED: 'failed',
  INTERNAL: 'failed',
} as const satisfies Record<string, ErrorKind>;

export type ErrorCode = keyof typeof KINDS;

/** How many mutations a table's constraint rejected for one reason. */
export interface Violation {
  readonly constraint: string;
  readonly code: number;
  readonly description: string;
  readonly count: number;
}

/** One mutation that a constraint rejected, and why. */
export interface RejectedMutation extends Omit<Violation, 'count'> {
  readonly table: string;
  readonly row: Uint8Array;
  /**
   * Its place, from 0, among the mutations that were given to the call or added to the writer. It is missing only where a
   * server of the first release judged several mutations of the row at once.
   */
  readonly index?: number;
}

/** Every failure that Cumulo reports. `code` is stable; the message is for people. */
export class CumuloError extends Error {
  override readonly name = 'CumuloError';
  readonly kind: ErrorKind;
  /** Why mutations were rejected, for the code MUTATIONS_REJECTED. */
  declare readonly violations?: readonly Violation[];
  /** Which mutations those were: up to 1,000, in their order. One that broke several constraints is listed for each. */
  declare readonly rejected?: readonly RejectedMutation[];
  /** @internal For the code BUSY: a quota holds the call back. That is no failure, so the time does not count against it. */
  declare readonly slowed?: true;

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: {
      readonly cause?: unknown;
      readonly violations?: readonly Violation[];
      readonly rejected?: readonly RejectedMutation[];
      readonly slowed?: boolean;
    },
  ) {
    super(message, options);
    this.kind = KINDS[code];
    if (options?.violations) this.violations = options.violations;
    if (options?.rejected) this.rejected = options.rejected;
    if (options?.slowed) this.slowed = true;
  }
}

export function isErrorCode(text: string): text is ErrorCode {
  return Object.hasOwn(KINDS, text);
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is CumuloError {
  return error instanceof CumuloError && codes.includes(error.code);
}

export function isRetryable(error: unknown): boolean {
  return error instanceof CumuloError && error.kind === 'retry';
}

/** Jest runs a program with an `Error` class of its own, of which Node's errors are no instances. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || Object.prototype.toString.call(value) === '[object Error]';
}

export function messageOf(error: unknown): string {
  return isError(error) ? error.message : String(error);
}

export function invalid(message: string): CumuloError {
  return new CumuloError('INVALID_ARGUMENT', message);
}

export function newerFormat(what: string, version: number, newestKnown: number): CumuloError {
  const versions = `format version ${version}, and this release reads up to ${newestKnown}`;
  return new CumuloError('NEWER_FORMAT', `${what} has ${versions}. Use the newer release of Cumulo that wrote it`);
}

/** States what our own code guarantees. A failure is a bug, never bad input. */
export function invariant(condition: unknown, statement: string): asserts condition {
  if (!condition) throw new CumuloError('INTERNAL', `Broken invariant: ${statement}`);
}

/** Adds up the counts of violations with one constraint and code. Of their descriptions, the first stands for all. */
export function sumViolations(violations: readonly Violation[]): Violation[] {
  const sums = new Map<string, Violation>();
  for (const { constraint, code, description, count } of violations) {
    const reason = `${code} ${constraint}`;
    const sum = sums.get(reason) ?? { constraint, code, description, count: 0 };
    sums.set(reason, { ...sum, count: sum.count + count });
  }
  return [...sums.values()];
}

/** Adds a line, such as where things now stand, to one of our errors. Any other is returned as it is. */
export function withNote(cause: unknown, note: string): unknown {
  return cause instanceof CumuloError ? new CumuloError(cause.code, `${cause.message}\n${note}`, { cause }) : cause;
}
