import { CumuloError } from '../../base/errors.ts';
import { LIMITS } from '../../base/limits.ts';
import { DEFAULT_NAMESPACE, fullName, partsOfName } from '../../settings/names.ts';

/** A name for a table that stands in for `table`. It is in the same namespace, whose settings and grants it needs. */
export function temporaryName(table: string, suffix: string): string {
  const { namespace, own } = partsOfName(table);
  // An instance of the first format, which has no namespaces, takes only the shorter names.
  const most = LIMITS[namespace === DEFAULT_NAMESPACE ? 'name length' : 'table name length'];
  const room = most - fullName(namespace, suffix).length;
  if (room < 0) {
    const reason = `The name of the namespace of ${table} leaves no room for that of a temporary table`;
    throw new CumuloError('LIMIT_EXCEEDED', `${reason}. Make it ${-room} characters shorter`);
  }
  return fullName(namespace, own.slice(0, room) + suffix);
}
