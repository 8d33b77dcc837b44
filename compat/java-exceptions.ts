// Programs that were written for Accumulo look for the names of its exception classes in an error's text.

import type { ErrorCode } from '../lib/base/errors.ts';
import { CumuloError } from '../lib/base/errors.ts';

const CLIENT = 'org.apache.accumulo.core.client';

export const BAD_ARGUMENT = 'org.apache.accumulo.core.util.BadArgumentException';
export const ILLEGAL_ARGUMENT = 'java.lang.IllegalArgumentException';
export const SECURITY = `${CLIENT}.AccumuloSecurityException`;

const EXCEPTIONS_BY_CODE: Partial<Record<ErrorCode, string>> = {
  TABLE_DOESNT_EXIST: `${CLIENT}.TableNotFoundException`,
  TABLE_EXISTS: `${CLIENT}.TableExistsException`,
  TABLE_OFFLINE: `${CLIENT}.TableOfflineException`,
  NAMESPACE_DOESNT_EXIST: `${CLIENT}.NamespaceNotFoundException`,
  NAMESPACE_EXISTS: `${CLIENT}.NamespaceExistsException`,
  NAMESPACE_NOT_EMPTY: `${CLIENT}.NamespaceNotEmptyException`,
  MUTATIONS_REJECTED: `${CLIENT}.MutationsRejectedException`,
  TIMED_OUT: `${CLIENT}.TimedOutException`,
  CANCELLED: 'java.lang.InterruptedException',
  INVALID_ARGUMENT: ILLEGAL_ARGUMENT,
  INVALID_VISIBILITY: BAD_ARGUMENT,
  BAD_CREDENTIALS: SECURITY,
  BAD_AUTHORIZATIONS: SECURITY,
  PERMISSION_DENIED: SECURITY,
  USER_DOESNT_EXIST: SECURITY,
  USER_EXISTS: SECURITY,
  GRANT_INVALID: SECURITY,
};

export function javaExceptionOf(error: unknown): string {
  if (!(error instanceof CumuloError)) return 'java.lang.RuntimeException';
  return EXCEPTIONS_BY_CODE[error.code] ?? `${CLIENT}.AccumuloException`;
}
