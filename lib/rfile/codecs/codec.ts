/** Results share no memory with the input, and are the caller's to keep. */
export interface Codec {
  compress(raw: Uint8Array): Uint8Array;
  /** Throws CORRUPT unless `stored` expands to exactly `rawSize` bytes. It may put them in `output`, which has room. */
  decompress(stored: Uint8Array, rawSize: number, output?: Uint8Array): Uint8Array;
}
