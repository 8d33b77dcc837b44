import { createHash } from 'node:crypto';

/** Works out a jar's checksum, which is the first half of its SHA-256, from the bytes that pass through. */
export class JarChecksum {
  private readonly hash = createHash('sha256');

  async *of(content: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const piece of content) {
      this.hash.update(piece);
      yield piece;
    }
  }

  /** Once, after the last byte. */
  finish(): string {
    return this.hash.digest('hex').slice(0, 32);
  }
}
