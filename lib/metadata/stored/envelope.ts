// How every structured value is stored, in a record, the log or an object:
//   u32 (little-endian) CRC-32 of the rest, u8 format version, the packed value.
// Every version must keep those five bytes, or an older release would take a newer value for a damaged one.
import { crc32 } from 'node:zlib';
import { viewOf } from '../../base/bytes.ts';
import { CumuloError, newerFormat } from '../../base/errors.ts';
import { pack, unpackOwn } from '../../base/packing.ts';

export const FIRST_FORMAT = 1;
/** The newest that this release reads. New instances start at it. */
export const NEWEST_FORMAT = 2;

const HEADER_BYTES = 5;

export function seal(value: unknown, format: number): Uint8Array {
  const sealed = pack(value, HEADER_BYTES);
  sealed[4] = format;
  viewOf(sealed).setUint32(0, crc32(sealed.subarray(4)), true);
  return sealed;
}

export function isIntact(sealed: Uint8Array): boolean {
  return sealed.length >= HEADER_BYTES && viewOf(sealed).getUint32(0, true) === crc32(sealed.subarray(4));
}

/** `what` names the value in errors. */
export function unseal(sealed: Uint8Array, what: string): unknown {
  if (!isIntact(sealed)) {
    throw new CumuloError('CORRUPT', `${what} is damaged: it fails its checksum`);
  }
  if (sealed[4] > NEWEST_FORMAT) throw newerFormat(what, sealed[4], NEWEST_FORMAT);
  return unpackOwn(sealed.subarray(HEADER_BYTES));
}
