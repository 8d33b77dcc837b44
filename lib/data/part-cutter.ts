import { concatBytes } from '../base/bytes.ts';

/** Cuts and joins pieces into parts of the given sizes. */
export class PartCutter {
  private pieces: Uint8Array[] = [];
  private bytes = 0;
  private index = 0;

  constructor(private readonly sizeOf: (index: number) => number) {}

  /** The parts that are now full and known not to be the last. */
  *add(piece: Uint8Array): Generator<Uint8Array> {
    let rest = piece;
    while (this.bytes + rest.length > this.sizeOf(this.index)) {
      const room = this.sizeOf(this.index++) - this.bytes;
      this.pieces.push(rest.subarray(0, room));
      rest = rest.subarray(room);
      yield this.take();
    }
    this.pieces.push(rest);
    this.bytes += rest.length;
  }

  /** What has been added and not yet given out. After the last piece, that is the last part. */
  take(): Uint8Array {
    const part = this.pieces.length === 1 ? this.pieces[0] : concatBytes(this.pieces);
    this.pieces = [];
    this.bytes = 0;
    return part;
  }
}
