// DynamoDB's rules for pages and for repeated commits, which the other adapters follow too.
import { recordBytes } from './checks.ts';
import { PORT_LIMITS, type RecordChange, type RecordPage, type StoredRecord } from './ports.ts';

/** For how long the id of a commit that could land twice is remembered. */
export const COMMIT_MEMORY_MS = 10 * 60_000;

/**
 * Versions never come back, so a commit that replaces or deletes one spoils its own condition for good. Absence does
 * come back: any other commit could land again after someone deleted what it made, and only its id can prevent that.
 */
export function couldLandTwice(changes: readonly RecordChange[]): boolean {
  return !changes.some(({ expected, action }) => expected !== undefined && action !== 'check');
}

/** The first page of `ordered`. */
export function pageOf(ordered: Iterable<StoredRecord>, limit = Number.POSITIVE_INFINITY): RecordPage {
  const records: StoredRecord[] = [];
  let bytes = 0;
  for (const record of ordered) {
    bytes += recordBytes(record.key, record.value);
    if (records.length === limit || bytes > PORT_LIMITS.queryPageBytes) return { records, next: record.key.sort };
    records.push(record);
  }
  return { records, next: undefined };
}
