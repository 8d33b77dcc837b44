import { toBytes, viewOf } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import type { Region } from './byte-reader.ts';

/** From this length on, a call into the runtime beats a loop. */
const LONG = 256;

/** Copies between views, four bytes at a time, and allocates nothing unless the run is long. */
export function copyRun(from: DataView, start: number, length: number, to: DataView, at: number): void {
  if (length >= LONG) {
    new Uint8Array(to.buffer, to.byteOffset + at, length).set(
      new Uint8Array(from.buffer, from.byteOffset + start, length),
    );
  } else if (length >= 4) {
    const last = length - 4;
    for (let i = 0; i < last; i += 4) to.setInt32(at + i, from.getInt32(start + i, true), true);
    to.setInt32(at + last, from.getInt32(start + last, true), true);
  } else {
    for (let i = 0; i < length; i++) to.setUint8(at + i, from.getUint8(start + i));
  }
}

/** Writes the format's primitive types to a buffer that grows. */
export class ByteWriter {
  length = 0;
  private buffer = new Uint8Array(256);
  private view = viewOf(this.buffer);

  /** A view that the next write may change. */
  get written(): Uint8Array {
    return this.buffer.subarray(0, this.length);
  }

  /** All of the buffer, for a caller that writes past `length` and then raises it. */
  get capacity(): Uint8Array {
    return this.buffer;
  }

  u8(value: number): void {
    const at = this.claim(1);
    this.buffer[at] = value;
  }

  bool(value: boolean): void {
    this.u8(value ? 1 : 0);
  }

  u16(value: number): void {
    this.bigEndian(value, 2);
  }

  i32(value: number): void {
    const at = this.claim(4);
    this.view.setInt32(at, value);
  }

  i64(value: number): void {
    this.bigEndian(value, 8);
  }

  bytes(bytes: Uint8Array): void {
    const at = this.claim(bytes.length);
    this.buffer.set(bytes, at);
  }

  copy(from: DataView, start: number, length: number): void {
    const at = this.claim(length);
    copyRun(from, start, length, this.view, at);
  }

  /** Hadoop's variable-length integer, of a length. */
  hvar(length: number): void {
    if (length < 0x80) this.u8(length);
    else this.hvar64(0, length);
  }

  /** The same of a 64-bit number, given as two signed halves. */
  hvar64(high: number, low: number): void {
    if (high === low >> 31 && low >= -112 && low <= 127) {
      this.u8(low);
      return;
    }
    const sign = high >> 31;
    const top = high ^ sign;
    const bottom = low ^ sign;
    const width = top === 0 ? 4 - (Math.clz32(bottom) >> 3) : 8 - (Math.clz32(top) >> 3);
    let at = this.claim(1 + width);
    const { buffer } = this;
    buffer[at++] = (sign === 0 ? -112 : -120) - width;
    for (let i = width - 1; i >= 0; i--) buffer[at++] = i >= 4 ? top >> (8 * (i - 4)) : bottom >> (8 * i);
  }

  /** BCFile's variable-length integer. Requires: it is not negative. */
  bvar(value: number): void {
    if (value < 128) this.u8(value);
    else if (value < 5120) this.bigEndian(value + (256 - 52) * 2 ** 8, 2);
    else if (value < 2 ** 20) this.bigEndian(value + (256 - 88) * 2 ** 16, 3);
    else if (value < 2 ** 27) this.bigEndian(value + (256 - 112) * 2 ** 24, 4);
    else {
      let width = 4;
      while (value >= 2 ** (8 * width - 1)) width++;
      this.u8(width - 129);
      this.bigEndian(value, width);
    }
  }

  region({ offset, storedSize, rawSize }: Region): void {
    this.bvar(offset);
    this.bvar(storedSize);
    this.bvar(rawSize);
  }

  bstr(text: string): void {
    const bytes = toBytes(text);
    this.bvar(bytes.length);
    this.bytes(bytes);
  }

  /** Java's modified UTF-8. */
  utf(text: string): void {
    const bytes: number[] = [];
    for (let i = 0; i < text.length; i++) {
      const unit = text.charCodeAt(i);
      if (unit > 0 && unit < 0x80) bytes.push(unit);
      else if (unit < 0x800) bytes.push(0xc0 | (unit >> 6), 0x80 | (unit & 0x3f));
      else bytes.push(0xe0 | (unit >> 12), 0x80 | ((unit >> 6) & 0x3f), 0x80 | (unit & 0x3f));
    }
    if (bytes.length > 0xffff) throw invalid(`A name in an RFile has at most 65535 bytes, not ${bytes.length}`);
    this.u16(bytes.length);
    this.bytes(Uint8Array.from(bytes));
  }

  private bigEndian(value: number, width: number): void {
    for (let i = width - 1; i >= 0; i--) this.u8(Math.floor(value / 256 ** i) % 256);
  }

  /** Returns where the claimed bytes start. It may replace the buffer. */
  private claim(length: number): number {
    const at = this.length;
    if (at + length > this.buffer.length) this.grow(at + length);
    this.length = at + length;
    return at;
  }

  private grow(neededBytes: number): void {
    const grown = new Uint8Array(Math.max(this.buffer.length * 2, neededBytes));
    grown.set(this.written);
    this.buffer = grown;
    this.view = viewOf(grown);
  }
}
