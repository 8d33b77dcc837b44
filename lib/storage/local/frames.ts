// A frame is: the magic (4 bytes), u32 CRC-32 of the rest, u32 length of the data, the data. Numbers are little-endian.
// The magic and the CRC's first value are the folder's own secret, so that no user's data can pass for a frame.
import { crc32 } from 'node:zlib';
import { plain } from '../../base/bytes.ts';
import { PORT_LIMITS } from '../ports.ts';

export const SALT_BYTES = 8;
const MAGIC_BYTES = 4;
const CRC_AT = 4;
const LENGTH_AT = 8;
const HEADER_BYTES = 12;
export const MAX_FRAME_BYTES = HEADER_BYTES + PORT_LIMITS.logRecordBytes;

export class Framing {
  private readonly magic: Buffer;
  private readonly crcSeed: number;

  constructor(salt: Buffer) {
    this.magic = salt.subarray(0, MAGIC_BYTES);
    this.crcSeed = salt.readUInt32LE(MAGIC_BYTES);
  }

  encode(data: Uint8Array): Uint8Array {
    const frame = Buffer.allocUnsafe(HEADER_BYTES + data.length);
    frame.set(this.magic);
    frame.writeUInt32LE(data.length, LENGTH_AT);
    frame.set(data, HEADER_BYTES);
    frame.writeUInt32LE(crc32(frame.subarray(LENGTH_AT), this.crcSeed), CRC_AT);
    return frame;
  }

  /**
   * The data of every sound frame, and how many bytes need not be looked at again. What follows the last sound frame
   * may be a frame that is still being written; whatever else lies before a sound frame is torn or damaged.
   */
  decode(bytes: Uint8Array): { found: Uint8Array[]; settledBytes: number } {
    const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    const found: Uint8Array[] = [];
    let soundEnd = 0;
    for (let at = buffer.indexOf(this.magic); at >= 0 && at + HEADER_BYTES <= buffer.length; ) {
      const end = at + HEADER_BYTES + buffer.readUInt32LE(at + LENGTH_AT);
      const sound =
        end <= buffer.length &&
        crc32(buffer.subarray(at + LENGTH_AT, end), this.crcSeed) === buffer.readUInt32LE(at + CRC_AT);
      if (sound) {
        found.push(plain(bytes).subarray(at + HEADER_BYTES, end));
        soundEnd = end;
      }
      at = buffer.indexOf(this.magic, sound ? end : at + 1);
    }
    return { found, settledBytes: Math.max(soundEnd, buffer.length - MAX_FRAME_BYTES) };
  }
}
