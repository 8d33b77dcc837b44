import { CumuloError, type ErrorCode, messageOf } from '../../lib/base/errors.ts';
import { javaExceptionOf } from '../java-exceptions.ts';
import type { ExceptionKind } from './api/types.ts';

/** A failure that the handler has already named as one of the service's exceptions. */
export class ProxyException extends Error {
  constructor(
    readonly kind: ExceptionKind,
    message = '',
  ) {
    super(message);
  }
}

const KINDS: Partial<Record<ErrorCode, ExceptionKind>> = {
  TABLE_DOESNT_EXIST: 'noTable',
  TABLE_EXISTS: 'tableExists',
  NAMESPACE_DOESNT_EXIST: 'noNamespace',
  NAMESPACE_EXISTS: 'namespaceExists',
  NAMESPACE_NOT_EMPTY: 'namespaceNotEmpty',
  BAD_CREDENTIALS: 'denied',
  BAD_AUTHORIZATIONS: 'denied',
  PERMISSION_DENIED: 'denied',
  USER_DOESNT_EXIST: 'denied',
  USER_EXISTS: 'denied',
  GRANT_INVALID: 'denied',
};

/** Which of a method's exceptions stands for an error, if any does. */
export function declaredKind(error: unknown, declared: readonly ExceptionKind[]): ExceptionKind | undefined {
  const exact = error instanceof ProxyException ? error.kind : error instanceof CumuloError && KINDS[error.code];
  return declared.find((kind) => kind === exact) ?? declared.find((kind) => kind === 'failed');
}

/** Clients look for the names of Accumulo's Java classes in the text. */
export function exceptionText(error: unknown): string {
  return error instanceof ProxyException ? error.message : `${javaExceptionOf(error)}: ${messageOf(error)}`;
}

/** Why a write failed, as the counts that Accumulo gives and then in words. */
export function rejectionOf(error: unknown): ProxyException {
  const known = error instanceof CumuloError ? error : undefined;
  const violations = known?.violations?.length ?? 0;
  const code = known?.kind === 'denied' ? known.code : '';
  const others = violations === 0 && code === '' ? 1 : 0;
  const counts = `# constraint violations : ${violations}  security codes: [${code}]  # server errors 0 # exceptions ${others}`;
  const message = `${counts}: ${messageOf(error)}`;
  return new ProxyException('rejected', exceptionText(new CumuloError('MUTATIONS_REJECTED', message)));
}
