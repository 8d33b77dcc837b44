import { inspect } from 'node:util';
import { messageOf } from '../../lib/base/errors.ts';
import type { Logger } from '../../lib/base/runtime/runtime.ts';
import { note } from './output.ts';

function shown(label: string): Logger['info'] {
  return (fields, message) => {
    const given = Object.entries(fields).filter(([, value]) => value !== undefined);
    const details = given.map(([name, value]) => `${name}: ${readable(value)}`);
    note(`${label}: ${message}${details.length === 0 ? '' : ` (${details.join(', ')})`}`);
  };
}

/** Lines for a person, on standard error. */
export const READABLE_LOG: Logger = { info: shown('info'), warn: shown('warning'), error: shown('error') };

function readable(value: unknown): string {
  return typeof value === 'object' && !(value instanceof Error)
    ? inspect(value, { breakLength: Infinity })
    : messageOf(value);
}
