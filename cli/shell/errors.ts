import { CumuloError, type ErrorCode } from '../../lib/data/errors.ts';

const CLIENT = 'org.apache.accumulo.core.client';

/** Scripts look for the names of Accumulo's exception classes in the shell's output. */
const EXCEPTIONS = {
  badArgument: 'org.apache.accumulo.core.util.BadArgumentException',
  illegalArgument: 'java.lang.IllegalArgumentException',
  illegalState: 'java.lang.IllegalStateException',
  unsupported: 'java.lang.UnsupportedOperationException',
  io: 'java.io.IOException',
  unknownFlag: 'org.apache.commons.cli.UnrecognizedOptionException',
  ambiguousFlag: 'org.apache.commons.cli.AmbiguousOptionException',
  missingFlag: 'org.apache.commons.cli.MissingOptionException',
  missingValue: 'org.apache.commons.cli.MissingArgumentException',
  conflictingFlags: 'org.apache.commons.cli.AlreadySelectedException',
} as const;

const SECURITY = `${CLIENT}.AccumuloSecurityException`;

const EXCEPTIONS_BY_CODE: Partial<Record<ErrorCode, string>> = {
  TABLE_DOESNT_EXIST: `${CLIENT}.TableNotFoundException`,
  TABLE_EXISTS: `${CLIENT}.TableExistsException`,
  TABLE_OFFLINE: `${CLIENT}.TableOfflineException`,
  MUTATIONS_REJECTED: `${CLIENT}.MutationsRejectedException`,
  TIMED_OUT: `${CLIENT}.TimedOutException`,
  CANCELLED: 'java.lang.InterruptedException',
  INVALID_ARGUMENT: EXCEPTIONS.illegalArgument,
  INVALID_VISIBILITY: EXCEPTIONS.badArgument,
  BAD_CREDENTIALS: SECURITY,
  BAD_AUTHORIZATIONS: SECURITY,
  PERMISSION_DENIED: SECURITY,
  USER_DOESNT_EXIST: SECURITY,
  USER_EXISTS: SECURITY,
  GRANT_INVALID: SECURITY,
};

/** A mistake that the shell finds by itself. */
export class ShellError extends CumuloError {
  constructor(
    readonly exception: keyof typeof EXCEPTIONS,
    message: string,
    /** What was probably meant. */
    readonly suggestion?: string,
  ) {
    super('INVALID_ARGUMENT', message);
  }
}

export function exceptionOf(error: unknown): string {
  if (error instanceof ShellError) return EXCEPTIONS[error.exception];
  if (error instanceof CumuloError) return EXCEPTIONS_BY_CODE[error.code] ?? `${CLIENT}.AccumuloException`;
  return 'java.lang.RuntimeException';
}

export function interruption(): CumuloError {
  return new CumuloError('CANCELLED', 'Interrupted. What was already sent may still take effect');
}
