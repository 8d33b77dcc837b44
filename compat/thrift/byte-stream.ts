import type { Readable } from 'node:stream';

/** Reads exact numbers of bytes. Nothing more is taken from the stream until it is asked for. */
export class ByteStream {
  private readonly chunks: AsyncIterator<Buffer>;
  private rest: Buffer = Buffer.alloc(0);

  constructor(stream: Readable) {
    this.chunks = stream[Symbol.asyncIterator]();
  }

  /** Fewer bytes if the stream ends or breaks first. */
  async read(length: number): Promise<Buffer> {
    if (this.rest.length >= length) return this.cut(length);
    const bytes = Buffer.allocUnsafe(length);
    let filled = 0;
    while (filled < length && (await this.refill())) filled += this.cut(length - filled).copy(bytes, filled);
    return bytes.subarray(0, filled);
  }

  async skip(length: number): Promise<void> {
    for (let left = length; left > 0 && (await this.refill()); ) left -= this.cut(left).length;
  }

  private cut(most: number): Buffer {
    const taken = this.rest.subarray(0, most);
    this.rest = this.rest.subarray(taken.length);
    return taken;
  }

  private async refill(): Promise<boolean> {
    if (this.rest.length > 0) return true;
    const chunk = await this.chunks.next().catch(() => undefined);
    if (chunk === undefined || chunk.done) return false;
    this.rest = chunk.value;
    return true;
  }
}
