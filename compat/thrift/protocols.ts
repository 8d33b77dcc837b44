// The library's protocols allocate a buffer for each byte and number, so the few methods that do are replaced.
import { TBinaryProtocol, TCompactProtocol, TFramedTransport, Thrift, type TProtocol } from 'thrift';
import { EMPTY, plain, toBytes } from '../../lib/base/bytes.ts';
import { invalid } from '../../lib/base/errors.ts';

const PREFIX_BYTES = 4;
const NO_MESSAGE = Buffer.alloc(0);
/** Each step of arithmetic on a bigint allocates, so a number is worked on as two words, and converted here. */
const WORDS = new DataView(new ArrayBuffer(8));

/** A protocol that also takes the types that Cumulo uses. */
export interface Wire extends TProtocol {
  readBigInt(): bigint;
  writeBigInt(value: bigint): void;
  /** The result shares memory with the frame. */
  readBytes(): Uint8Array;
  writeBytes(bytes: Uint8Array): void;
  /** For code that reads or writes a large part of a message by itself. */
  readonly frame: Frame;
}

/** Reads one message as the library does, and writes one into a single buffer. */
export class Frame extends TFramedTransport {
  private bytes = Buffer.allocUnsafe(256);
  private length = PREFIX_BYTES;
  /** The library's place in the message. */
  declare private readPos: number;
  private readonly message: Uint8Array;

  constructor(message: Buffer = NO_MESSAGE) {
    super(message);
    this.message = plain(message);
  }

  take(length: number): Uint8Array {
    if (length === 0) return EMPTY;
    if (length < 0) throw invalid(`A byte string cannot have ${length} bytes`);
    // The library fails in its own way.
    if (length > this.message.length - this.readPos) return this.read(length);
    this.readPos += length;
    return this.message.subarray(this.readPos - length, this.readPos);
  }

  /** `parse` reads from `at` on, and returns where it stopped. If that is where it began, this returns false. */
  readWith(parse: (message: Uint8Array, at: number) => number): boolean {
    const start = this.readPos;
    this.readPos = parse(this.message, start);
    return this.readPos !== start;
  }

  override write(data: Uint8Array | string): void {
    const bytes = typeof data === 'string' ? Buffer.from(data) : data;
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  writeByte(byte: number): void {
    this.reserve(1);
    this.bytes[this.length++] = byte;
  }

  /** `fill` writes at most `most` bytes from `at` on, and returns where it stopped. */
  writeWith(most: number, fill: (bytes: Uint8Array, at: number) => number): void {
    this.reserve(most);
    this.length = fill(this.bytes, this.length);
  }

  finish(): Buffer {
    this.bytes.writeInt32BE(this.length - PREFIX_BYTES);
    return this.bytes.subarray(0, this.length);
  }

  private reserve(more: number): void {
    if (this.length + more <= this.bytes.length) return;
    const grown = Buffer.allocUnsafe(this.bytes.length * 2 + more);
    this.bytes.copy(grown, 0, 0, this.length);
    this.bytes = grown;
  }
}

class Compact extends TCompactProtocol implements Wire {
  constructor(readonly frame: Frame) {
    super(frame);
  }

  override writeByte(byte: number): void {
    this.frame.writeByte(byte);
  }

  writeVarint32(value: number): void {
    let rest = value >>> 0;
    for (; rest > 0x7f; rest >>>= 7) this.frame.writeByte(rest | 0x80);
    this.frame.writeByte(rest);
  }

  readVarint32(): number {
    for (let value = 0, shift = 0; shift < 35; shift += 7) {
      const byte = this.frame.readByte();
      value |= (byte & 0x7f) << shift;
      if ((byte & 0x80) === 0) return value;
    }
    throw invalid('A number in the message has more than 32 bits');
  }

  readBigInt(): bigint {
    for (let low = 0, high = 0, shift = 0; shift < 70; shift += 7) {
      const byte = this.frame.readByte();
      const bits = byte & 0x7f;
      if (shift < 32) low |= bits << shift;
      if (shift >= 28) high |= shift < 32 ? bits >>> (32 - shift) : bits << (shift - 32);
      if ((byte & 0x80) !== 0) continue;
      // Zigzag: the lowest bit is the sign.
      const sign = -(low & 1);
      WORDS.setInt32(0, (high >>> 1) ^ sign);
      WORDS.setInt32(4, ((low >>> 1) | (high << 31)) ^ sign);
      return WORDS.getBigInt64(0);
    }
    throw invalid('A number in the message has more than 64 bits');
  }

  readBytes(): Uint8Array {
    return this.frame.take(this.readVarint32());
  }

  writeBigInt(value: bigint): void {
    let rest = (value << 1n) ^ (value >> 63n);
    for (; rest > 0x7fn; rest >>= 7n) this.frame.writeByte(Number(rest & 0x7fn) | 0x80);
    this.frame.writeByte(Number(rest));
  }

  override writeString(text: string): void {
    this.writeBytes(toBytes(text));
  }

  writeBytes(bytes: Uint8Array): void {
    this.writeVarint32(bytes.length);
    this.frame.write(bytes);
  }
}

class Binary extends TBinaryProtocol implements Wire {
  constructor(readonly frame: Frame) {
    super(frame);
  }

  override writeByte(byte: number): void {
    this.frame.writeByte(byte);
  }

  override writeI16(value: number): void {
    this.frame.writeByte(value >> 8);
    this.frame.writeByte(value);
  }

  override writeI32(value: number): void {
    this.writeI16(value >> 16);
    this.writeI16(value);
  }

  readBigInt(): bigint {
    return this.frame.read(8).readBigInt64BE();
  }

  readBytes(): Uint8Array {
    return this.frame.take(this.readI32());
  }

  writeBigInt(value: bigint): void {
    this.writeI32(Number(value >> 32n));
    this.writeI32(Number(BigInt.asIntN(32, value)));
  }

  override writeString(text: string): void {
    this.writeBytes(toBytes(text));
  }

  writeBytes(bytes: Uint8Array): void {
    this.writeI32(bytes.length);
    this.frame.write(bytes);
  }
}

/** Passes over a field's value. The library would make an object of a number, and text of bytes. */
export function skip(input: Wire, type: Thrift.Type): void {
  if (type === Thrift.Type.I64) input.readBigInt();
  else if (type === Thrift.Type.STRING) input.readBytes();
  else input.skip(type);
}

export type Protocol = new (frame: Frame) => Wire;

export const PROTOCOLS = { compact: Compact, binary: Binary } satisfies Record<string, Protocol>;

/** A message names its protocol in its first byte, so the proxy needs no setting for it. */
export function protocolOf(message: Uint8Array): Protocol | undefined {
  if (message[0] === 0x82) return Compact;
  // Without a version, a binary message starts with the length of the method's name.
  return message[0] === 0x80 || message[0] === 0 ? Binary : undefined;
}

export function reading(protocol: Protocol, message: Buffer): Wire {
  return new protocol(new Frame(message));
}

/** What `write` writes, after its length. */
export function framed(protocol: Protocol, write: (output: Wire) => void): Buffer {
  const frame = new Frame();
  write(new protocol(frame));
  return frame.finish();
}
