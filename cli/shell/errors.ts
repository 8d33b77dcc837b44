import { BAD_ARGUMENT, ILLEGAL_ARGUMENT, javaExceptionOf } from '../../compat/java-exceptions.ts';
import { CumuloError } from '../../lib/base/errors.ts';

/** Scripts look for the names of Accumulo's exception classes in the shell's output. */
const EXCEPTIONS = {
  badArgument: BAD_ARGUMENT,
  illegalArgument: ILLEGAL_ARGUMENT,
  illegalState: 'java.lang.IllegalStateException',
  unsupported: 'java.lang.UnsupportedOperationException',
  io: 'java.io.IOException',
  unknownFlag: 'org.apache.commons.cli.UnrecognizedOptionException',
  ambiguousFlag: 'org.apache.commons.cli.AmbiguousOptionException',
  missingFlag: 'org.apache.commons.cli.MissingOptionException',
  missingValue: 'org.apache.commons.cli.MissingArgumentException',
  conflictingFlags: 'org.apache.commons.cli.AlreadySelectedException',
} as const;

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
  return error instanceof ShellError ? EXCEPTIONS[error.exception] : javaExceptionOf(error);
}

export function interruption(): CumuloError {
  return new CumuloError('CANCELLED', 'Interrupted. What was already sent may still take effect');
}
