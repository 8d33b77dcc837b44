// The parts of BCFile, the container of compressed blocks, that lie around the blocks, and our checksums among them.
// docs/rfile.md has the layout.
import { crc32 } from 'node:zlib';
import { equalBytes, fromLatin1, printable, toLatin1, viewOf } from '../../base/bytes.ts';
import { CumuloError } from '../../base/errors.ts';
import { MiB } from '../../base/limits.ts';
import { ByteReader, type Region } from './byte-reader.ts';
import { ByteWriter } from './byte-writer.ts';

export const MAGIC = fromLatin1('\xd1\x11\xd3\x68\x91\xb5\xd7\xb6\x39\xdf\x41\x40\x92\xba\xe1\x50');
export const DATA_INDEX = 'BCFile.index';
export const CHECKSUM_MARK = 'cumulo.checksums';
export const CHECKSUM_VERSION = 1;
export const CHECKSUM_BYTES = 4;

const NAME_PREFIX = 'data:';
const NO_ENCRYPTION = 'U+1F47B';
const SEAL_MAGIC = 'CumuloCk';
const SHORT_TRAILER_BYTES = 28;
const TRAILER_BYTES = 36;
/** Wider than seal and trailer, so that the seal is found even when bytes after it were added or lost. */
const SEAL_SEARCH_BYTES = 64;
const MAX_FOOTER_BYTES = MiB;
/** Only versions 3 and 4 list their data blocks. */
const MAX_LISTED_BLOCKS = 1_000_000;

export interface MetaBlock extends Region {
  readonly name: string;
  readonly codec: string;
}

export interface Trailer {
  readonly apiVersion: number;
  /** Where the footer starts: the meta index, the encryption parameters, our seal and the trailer. */
  readonly footerOffset: number;
  readonly encryptionOffset: number | undefined;
  /** Whether the file carries our checksums. */
  readonly sealed: boolean;
}

/** The bytes that hold a block and, in a sealed file, all that its checksum covers and the checksum itself. */
export function extentOf({ offset, storedSize }: Region, sealed: boolean): { start: number; end: number } {
  if (!sealed) return { start: offset, end: offset + storedSize };
  return { start: offset === MAGIC.length ? 0 : offset, end: offset + storedSize + CHECKSUM_BYTES };
}

/** Of a block's extent, without its last four bytes. It starts from the offset, so a misplaced block fails too. */
export function blockChecksum(extent: Uint8Array, offset: number): number {
  return crc32(extent.subarray(0, -CHECKSUM_BYTES), offset >>> 0);
}

function footerChecksum(footer: Uint8Array): number {
  return crc32(footer.subarray(-TRAILER_BYTES), crc32(footer.subarray(0, -TRAILER_BYTES - CHECKSUM_BYTES)));
}

export function readTrailer(tail: Uint8Array, fileSize: number): Trailer {
  if (tail.length < MAGIC.length + SHORT_TRAILER_BYTES || !equalBytes(tail.subarray(-MAGIC.length), MAGIC)) {
    throw new Error('the magic number is missing: this is not an RFile, or it was cut short');
  }
  const sealed = toLatin1(tail.subarray(-SEAL_SEARCH_BYTES)).includes(SEAL_MAGIC);
  const version = new ByteReader(tail.subarray(-MAGIC.length - 4));
  const [apiVersion, minor] = [version.u16(), version.u16()];
  if (sealed && (apiVersion !== 3 || minor !== 0)) throw new Error('the version is damaged');
  if (apiVersion < 1 || apiVersion > 3 || minor !== 0) {
    throw new CumuloError('UNSUPPORTED', `BCFile version ${apiVersion}.${minor} is none of 1.0, 2.0, 3.0`);
  }
  const input = new ByteReader(tail.subarray(apiVersion === 1 ? -SHORT_TRAILER_BYTES : -TRAILER_BYTES));
  const footerOffset = input.i64();
  const footerBytes = fileSize - footerOffset;
  if (footerOffset < MAGIC.length || footerBytes <= input.bytes.length || footerBytes > MAX_FOOTER_BYTES) {
    throw new Error('the offset of the meta index is out of range');
  }
  return { apiVersion, footerOffset, encryptionOffset: apiVersion === 1 ? undefined : input.i64(), sealed };
}

export function readFooter(footer: Uint8Array, trailer: Trailer): MetaBlock[] {
  const { sealed, apiVersion, footerOffset, encryptionOffset } = trailer;
  const checksumAt = footer.length - TRAILER_BYTES - CHECKSUM_BYTES;
  if (sealed && (checksumAt < 0 || viewOf(footer).getUint32(checksumAt) !== footerChecksum(footer))) {
    throw new Error('it fails its checksum');
  }
  const input = new ByteReader(footer);
  const blocks: MetaBlock[] = [];
  for (let left = input.bvar(); left > 0; left--) {
    const name = input.bstr();
    if (!name.startsWith(NAME_PREFIX)) throw new Error('the name of a meta block is malformed');
    blocks.push({ name: name.slice(NAME_PREFIX.length), codec: input.bstr(), ...input.region() });
  }
  // Our files are marked twice, so damage to one mark cannot make them pass for files without checksums.
  if (sealed !== blocks.some(({ name }) => name === CHECKSUM_MARK)) throw new Error('its checksum is damaged');

  if (encryptionOffset !== undefined) {
    input.skip(encryptionOffset - footerOffset - input.position);
    const parameters = apiVersion === 3 ? input.take(input.size()) : undefined;
    if (parameters === undefined || toLatin1(parameters) !== NO_ENCRYPTION) {
      const service = parameters === undefined ? '' : ` (${printable(parameters.subarray(0, 80))})`;
      throw new CumuloError('UNSUPPORTED', `the file is encrypted${service}; have Accumulo write it in the clear`);
    }
  }
  return blocks;
}

export function encodeFooter(blocks: readonly MetaBlock[], footerOffset: number): Uint8Array {
  const output = new ByteWriter();
  output.bvar(blocks.length);
  for (const block of blocks.toSorted((a, b) => (a.name < b.name ? -1 : 1))) {
    output.bstr(NAME_PREFIX + block.name);
    output.bstr(block.codec);
    output.region(block);
  }
  const encryptionOffset = footerOffset + output.length;
  output.i32(NO_ENCRYPTION.length);
  output.bytes(fromLatin1(NO_ENCRYPTION));
  output.bytes(fromLatin1(SEAL_MAGIC));
  const checksumAt = output.length;
  output.i32(0);
  output.i64(footerOffset);
  output.i64(encryptionOffset);
  output.u16(3);
  output.u16(0);
  output.bytes(MAGIC);
  const footer = output.written.slice();
  viewOf(footer).setUint32(checksumAt, footerChecksum(footer));
  return footer;
}

export function readDataIndex(raw: Uint8Array): { codec: string; dataBlocks: Region[] } {
  const input = new ByteReader(raw);
  const codec = input.bstr();
  const count = input.bvar();
  if (count > MAX_LISTED_BLOCKS) throw new Error(`it claims ${count} data blocks`);
  return { codec, dataBlocks: Array.from({ length: count }, () => input.region()) };
}

export function encodeDataIndex(codec: string): Uint8Array {
  const output = new ByteWriter();
  output.bstr(codec);
  output.bvar(0);
  return output.written;
}
