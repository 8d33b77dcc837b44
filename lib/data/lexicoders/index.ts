import { ownBytes, toBytes, toText } from '../../base/bytes.ts';
import { list, pair, reverse, sequence, type TupleLexicoder, tuple } from './composites.ts';
import type { Lexicoder } from './lexicoder.ts';
import { bigInteger, date, double, float, int, long, uinteger, ulong, uuid } from './numbers.ts';

export type { Lexicoder, TupleLexicoder };

const bytes: Lexicoder<Uint8Array> = { encode: ownBytes, decode: ownBytes };
const string: Lexicoder<string> = { encode: toBytes, decode: toText };

/** Accumulo's lexicoders, byte for byte: `long` is its LongLexicoder, and so on. Its Text is bytes. `tuple` is new. */
export const lexicoders = {
  bytes,
  text: bytes,
  string,
  ulong,
  uinteger,
  long,
  integer: int,
  date,
  double,
  float,
  bigInteger,
  uuid,
  pair,
  tuple,
  list,
  sequence,
  reverse,
} as const;
