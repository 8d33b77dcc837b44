import { toText, viewOf } from '../../base/bytes.ts';

/** Where a compressed block lies in its file. */
export interface Region {
  readonly offset: number;
  readonly storedSize: number;
  readonly rawSize: number;
}

/** Reads the format's primitive types from untrusted bytes. Its errors say what is wrong; the caller adds where. */
export class ByteReader {
  readonly view: DataView;
  private readonly end: number;
  position = 0;
  /** The two halves of the number that `hvar64` read last. */
  high = 0;
  low = 0;

  constructor(readonly bytes: Uint8Array) {
    this.view = viewOf(bytes);
    this.end = bytes.length;
  }

  get remaining(): number {
    return this.end - this.position;
  }

  /** Returns where the skipped bytes start. */
  skip(length: number): number {
    const start = this.position;
    if (length < 0 || length > this.end - start) throw new Error('a field runs past its end');
    this.position = start + length;
    return start;
  }

  /** A view, not a copy. */
  take(length: number): Uint8Array {
    return this.bytes.subarray(this.skip(length), this.position);
  }

  expectEnd(): void {
    if (this.remaining > 0) throw new Error(`${this.remaining} bytes are left over`);
  }

  u8(): number {
    return this.bytes[this.skip(1)];
  }

  bool(): boolean {
    return this.u8() !== 0;
  }

  u16(): number {
    return this.view.getUint16(this.skip(2));
  }

  i32(): number {
    return this.view.getInt32(this.skip(4));
  }

  /** An offset or a count: exact below 2^53. */
  i64(): number {
    return this.i32() * 2 ** 32 + (this.i32() >>> 0);
  }

  /** An `i32` that may not be negative. */
  size(): number {
    return notNegative(this.i32());
  }

  /** Hadoop's variable-length integer, into `high` and `low`. */
  hvar64(): void {
    const first = (this.u8() << 24) >> 24;
    if (first >= -112) {
      this.high = first >> 31;
      this.low = first;
      return;
    }
    const negative = first < -120;
    let high = 0;
    let low = 0;
    for (let at = this.skip((negative ? -120 : -112) - first); at < this.position; at++) {
      high = (high << 8) | (low >>> 24);
      low = (low << 8) | this.bytes[at];
    }
    this.high = negative ? ~high : high;
    this.low = negative ? ~low : low;
  }

  /** An `hvar` that is a length. */
  hvar(): number {
    const first = this.u8();
    if (first < 0x80) return first;
    this.position--;
    this.hvar64();
    if (this.high !== 0 || this.low < 0) throw new Error('a length is out of range');
    return this.low;
  }

  /** BCFile's variable-length integer. No valid file has a negative one. */
  bvar(): number {
    const first = (this.u8() << 24) >> 24;
    if (first >= -32) return notNegative(first);
    if (first >= -72) return this.extend(first + 52, 1);
    if (first >= -104) return this.extend(first + 88, 2);
    if (first >= -120) return this.extend(first + 112, 3);
    if (first < -125) throw new Error('an integer is malformed');
    return this.extend((this.u8() << 24) >> 24, first + 128);
  }

  region(): Region {
    return { offset: this.bvar(), storedSize: this.bvar(), rawSize: this.bvar() };
  }

  bstr(): string {
    return toText(this.take(this.bvar()));
  }

  /** Java's modified UTF-8. */
  utf(): string {
    const input = new ByteReader(this.take(this.u16()));
    const units: number[] = [];
    while (input.remaining > 0) {
      const first = input.u8();
      if (first < 0x80) units.push(first);
      else if (first < 0xe0) units.push(((first & 0x1f) << 6) | (input.u8() & 0x3f));
      else units.push(((first & 0x0f) << 12) | ((input.u8() & 0x3f) << 6) | (input.u8() & 0x3f));
    }
    return units.map((unit) => String.fromCharCode(unit)).join('');
  }

  private extend(top: number, moreBytes: number): number {
    let value = notNegative(top);
    for (let i = 0; i < moreBytes; i++) value = value * 256 + this.u8();
    return value;
  }
}

function notNegative(value: number): number {
  if (value < 0) throw new Error('a size is negative');
  return value;
}
