import { type CumuloError, invalid } from '../../base/errors.ts';

/** An encoding whose bytes sort as its values do, so that it can be a row or a column. */
export interface Lexicoder<T> {
  encode(value: T): Uint8Array;
  /** Throws if the bytes are not in this encoding. */
  decode(bytes: Uint8Array): T;
}

export function undecodable(what: string): CumuloError {
  return invalid(`These bytes are not a lexicoded ${what}`);
}
