import { getSystemErrorMap } from 'node:util';
import { CumuloError, isError, messageOf } from '../base/errors.ts';

export function hasSystemCode(error: unknown, ...codes: string[]): boolean {
  return isError(error) && 'code' in error && codes.includes(String(error.code));
}

/** The system's own words for a failed call, such as "permission denied", without the call and its arguments. */
export function reasonOf(error: unknown): string {
  const { code, errno = 0 } = (error ?? {}) as NodeJS.ErrnoException;
  const [name, words] = getSystemErrorMap().get(errno) ?? [];
  return words !== undefined && name === code ? words : messageOf(error);
}

/** What to tell the user about an error. Only a fault in Cumulo itself comes with a stack trace. */
export function describeFailure(error: unknown): string {
  const isBug = isError(error) && !(error instanceof CumuloError) && !('code' in error);
  return (isBug && error.stack) || messageOf(error);
}
