import { CumuloError, messageOf } from '../lib/data/errors.ts';

/** What to tell the user about an error. Only a fault in Cumulo itself comes with a stack trace. */
export function describeFailure(error: unknown): string {
  const isBug = error instanceof Error && !(error instanceof CumuloError) && !('code' in error);
  return (isBug && error.stack) || messageOf(error);
}
