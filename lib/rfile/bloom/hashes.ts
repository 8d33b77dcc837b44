// The two hash functions of Hadoop's bloom filters. Both return a signed 32-bit number.
export type Hash = (bytes: Uint8Array, start: number, end: number, seed: number) => number;

const M = 0x5bd1e995;

/** MurmurHash2, but with Hadoop's tail: its bytes are signed and in the opposite order. */
export function murmur(bytes: Uint8Array, start: number, end: number, seed: number): number {
  let hash = seed ^ (end - start);
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const word = Math.imul(bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24), M);
    hash = Math.imul(hash, M) ^ Math.imul(word ^ (word >>> 24), M);
  }
  if (at < end) {
    for (; at < end; at++) hash ^= ((bytes[at] << 24) >> 24) << (8 * (end - 1 - at));
    hash = Math.imul(hash, M);
  }
  hash = Math.imul(hash ^ (hash >>> 13), M);
  return hash ^ (hash >>> 15);
}

/** `hashlittle` of Bob Jenkins's lookup3. Requires: at least one byte. */
export function jenkins(bytes: Uint8Array, start: number, end: number, seed: number): number {
  let a = (0xdeadbeef + (end - start) + seed) | 0;
  let b = a;
  let c = a;
  for (let at = start; ; at += 12) {
    a = (a + paddedWord(bytes, at, end)) | 0;
    b = (b + paddedWord(bytes, at + 4, end)) | 0;
    c = (c + paddedWord(bytes, at + 8, end)) | 0;
    if (end - at <= 12) break;
    a = (a - c) ^ rotate(c, 4);
    c = (c + b) | 0;
    b = (b - a) ^ rotate(a, 6);
    a = (a + c) | 0;
    c = (c - b) ^ rotate(b, 8);
    b = (b + a) | 0;
    a = (a - c) ^ rotate(c, 16);
    c = (c + b) | 0;
    b = (b - a) ^ rotate(a, 19);
    a = (a + c) | 0;
    c = (c - b) ^ rotate(b, 4);
    b = (b + a) | 0;
  }
  c = ((c ^ b) - rotate(b, 14)) | 0;
  a = ((a ^ c) - rotate(c, 11)) | 0;
  b = ((b ^ a) - rotate(a, 25)) | 0;
  c = ((c ^ b) - rotate(b, 16)) | 0;
  a = ((a ^ c) - rotate(c, 4)) | 0;
  b = ((b ^ a) - rotate(a, 14)) | 0;
  return ((c ^ b) - rotate(b, 24)) | 0;
}

function rotate(word: number, bits: number): number {
  return (word << bits) | (word >>> (32 - bits));
}

function paddedWord(bytes: Uint8Array, at: number, end: number): number {
  let word = 0;
  for (let i = 0; i < 4 && at + i < end; i++) word |= bytes[at + i] << (8 * i);
  return word;
}
