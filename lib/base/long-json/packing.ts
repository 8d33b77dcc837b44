import { concatBytes, viewOf } from '../bytes.ts';
import { sumOf } from '../collections.ts';
import { MiB } from '../limits.ts';
import { detach, pack } from '../packing.ts';
import { VALUE_WEIGHT, weightOf } from '../weight.ts';
import type { Pieces } from './pieces.ts';
import { jsonPieces } from './writing.ts';

/** A usual page is lighter, and is packed in a millisecond. */
export const PACKED_AT_ONCE_BYTES = 2 * MiB;

/** What `pack` makes of an object. A large byte string is a piece by itself, and is not copied. */
export function* packedPieces(whole: object): Pieces {
  if (weightOf(whole, PACKED_AT_ONCE_BYTES) <= PACKED_AT_ONCE_BYTES) {
    yield pack(whole);
    return;
  }
  const attachments: Uint8Array[] = [];
  const write = (value: unknown): string => JSON.stringify(detach(value, attachments));
  const json: Uint8Array[] = [];
  for (const piece of jsonPieces(whole, write, function* (bytes) {
    yield write(bytes);
  })) {
    if (piece === undefined) yield;
    else json.push(piece);
  }
  const header = new Uint8Array(4);
  const jsonBytes = sumOf(json, ({ length }) => length);
  viewOf(header).setUint32(0, jsonBytes, true);
  yield* [header, ...json];

  let small: Uint8Array[] = [];
  let smallWeight = 0;
  for (const attachment of attachments) {
    const isLarge = attachment.length >= PACKED_AT_ONCE_BYTES;
    if (!isLarge) small.push(attachment);
    smallWeight += VALUE_WEIGHT + attachment.length;
    if (smallWeight < PACKED_AT_ONCE_BYTES) continue;
    yield concatBytes(small);
    yield isLarge ? attachment : undefined;
    small = [];
    smallWeight = 0;
  }
  yield concatBytes(small);
}
