import type { BytesLike } from '../../data/bytes.ts';

/** How values of some type are stored. Every lexicoder is one. */
export interface Encoding<T> {
  encode(value: T): BytesLike;
  /** Throws if the bytes are not such a value. It must not change them. */
  decode(bytes: Uint8Array): T;
}
