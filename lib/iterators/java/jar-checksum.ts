import { createHash } from 'node:crypto';
import { CumuloError } from '../../base/errors.ts';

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

/** Passes the bytes on, and fails with CORRUPT after the last unless they have that checksum. */
export async function* withChecksum(
  expected: string,
  content: AsyncIterable<Uint8Array>,
  shownAs: string,
): AsyncGenerator<Uint8Array> {
  const checksum = new JarChecksum();
  yield* checksum.of(content);
  if (checksum.finish() !== expected) throw new CumuloError('CORRUPT', `${shownAs} is damaged: it fails its checksum`);
}
