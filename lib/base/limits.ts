import { CumuloError } from './errors.ts';

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

export const LIMITS = {
  'key size': MiB,
  'mutation size': 64 * MiB,
  'label size': 64 * KiB,
  'label depth': 256,
  'name length': 255,
  /** Of a namespace, or of a table with its namespace. A snapshot has it as a DynamoDB key, which can be no longer. */
  'table name length': 1024,
  'split point size': 1000,
  /** Of a range delete or a bulk import, which is stored with each file that it cuts; or of a feed, in each cursor. */
  'row bound size': 16 * KiB,
  /** Of one operation, with 64 bytes added for each range. The client divides longer lists. */
  'size of ranges to erase': 128 * KiB,
  'request size before login': 64 * KiB,
  /** The largest mutation, and room for what travels with it. */
  'request size': 72 * MiB,
  'properties size': 256 * KiB,
  'authorizations size': 256 * KiB,
  'part size': 4 * MiB,
  'module size': 4 * MiB,
  'module list size': 64 * KiB,
  'jar size': GiB,
  /** With the instance's properties and its list of modules, it must fit in one record. */
  'jar list size': 64 * KiB,
  'JSON size': 16 * MiB,
  /** Of the HTTP API's `get` and `page`, for which a server holds a row whole. */
  'row size in a reply': 16 * MiB,
  'entries in a request': 2_000_000,
  'ranges in a request': 10_000,
  /** Of a change feed. It has about one for each tablet in its rows. */
  'parts of a cursor': 10_000,
  /** Of a change feed. It holds the first row of each part. */
  'cursor size': 4 * MiB,
  /** Outside its mutations. Each becomes an object on the heap. */
  'values in a request': 250_000,
  /** Of properties or of an iterator's options. It is more than fit in the size of a table's properties. */
  'keys in a map': 25_000,
  'decompressed size': 256 * MiB,
} as const;

/** Of the mutations that constraints reject, how many are named. All are counted. */
export const MAX_NAMED_REJECTIONS = 1000;

export type LimitName = keyof typeof LIMITS;

const LEAST_LIMIT = Math.min(...Object.values(LIMITS));

export function checkLimit(name: LimitName, amount: number): void {
  // This runs for every entry, and finding a limit by its name took 4% of an ingest.
  if (amount > LEAST_LIMIT && amount > LIMITS[name]) {
    throw new CumuloError('LIMIT_EXCEEDED', `The ${name} limit is ${LIMITS[name]}, and this is ${amount}`);
  }
}
