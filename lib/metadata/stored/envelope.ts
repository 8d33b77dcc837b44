// How every structured value is stored, in a record, the log or an object:
//   u32 (little-endian) CRC-32 of the rest, u8 format version, the packed value.
// Every version must keep those five bytes, or an older release would take a newer value for a damaged one.
import { crc32 } from 'node:zlib';
import { concatBytes, viewOf } from '../../base/bytes.ts';
import { CumuloError, newerFormat } from '../../base/errors.ts';
import { packedPieces } from '../../base/long-json/packing.ts';
import { unpackOwnInSteps } from '../../base/long-json/reading.ts';
import { pack, unpackOwn } from '../../base/packing.ts';
import type { Steps } from '../../base/runtime/steps.ts';

export const FIRST_FORMAT = 1;
/** The newest that this release reads. New instances start at it. */
export const NEWEST_FORMAT = 2;

const HEADER_BYTES = 5;

export function seal(value: unknown, format: number): Uint8Array {
  return withHeader(pack(value, HEADER_BYTES), format);
}

export function* sealInSteps(value: object, format: number): Steps<Uint8Array> {
  const pieces: Uint8Array[] = [new Uint8Array(HEADER_BYTES)];
  for (const piece of packedPieces(value)) {
    if (piece === undefined) yield;
    else pieces.push(piece);
  }
  return withHeader(concatBytes(pieces), format);
}

function withHeader(sealed: Uint8Array, format: number): Uint8Array {
  sealed[4] = format;
  viewOf(sealed).setUint32(0, crc32(sealed.subarray(4)), true);
  return sealed;
}

export function isIntact(sealed: Uint8Array): boolean {
  return sealed.length >= HEADER_BYTES && viewOf(sealed).getUint32(0, true) === crc32(sealed.subarray(4));
}

/** `what` names the value in errors. */
export function unseal(sealed: Uint8Array, what: string): unknown {
  return unpackOwn(contentOf(sealed, what));
}

export function unsealInSteps(sealed: Uint8Array, what: string): Steps<unknown> {
  return unpackOwnInSteps(contentOf(sealed, what));
}

function contentOf(sealed: Uint8Array, what: string): Uint8Array {
  if (!isIntact(sealed)) {
    throw new CumuloError('CORRUPT', `${what} is damaged: it fails its checksum`);
  }
  if (sealed[4] > NEWEST_FORMAT) throw newerFormat(what, sealed[4], NEWEST_FORMAT);
  return sealed.subarray(HEADER_BYTES);
}
