import { plain, printable, toBytes, viewOf } from '../base/bytes.ts';
import { CumuloError, hasCode, messageOf } from '../base/errors.ts';
import { checkLimit, KiB, LIMITS } from '../base/limits.ts';
import type { Codec } from './codecs/codec.ts';
import { isCodecName, loadCodec } from './codecs.ts';
import type { Region } from './format/byte-reader.ts';
import {
  blockChecksum,
  CHECKSUM_BYTES,
  CHECKSUM_MARK,
  CHECKSUM_VERSION,
  extentOf,
  MAGIC,
  type MetaBlock,
  readFooter,
  readTrailer,
  type Trailer,
} from './format/container.ts';
import type { Scratch } from './scratch.ts';

/** Room for the footer and a compressed root index of the default size. */
const TAIL_BYTES = 64 * KiB;
/** No codec makes a block a quarter larger. */
const MAX_STORED_BYTES = LIMITS['decompressed size'] * 1.25;

/** An immutable file. Caches know it by its name, so no other file may ever have the same one. */
export interface FileSource {
  readonly name: string;
  readonly size: number;
  read(offset: number, length: number): Promise<Uint8Array>;
}

/** Bytes of a file that are at hand, from `start` on. */
export interface Fetched {
  readonly start: number;
  readonly bytes: Uint8Array;
}

/** Fetches, checks and decompresses the blocks of one file. Whatever is wrong with them, the error names the file. */
export class BlockReader {
  private constructor(
    readonly file: FileSource,
    readonly trailer: Trailer,
    readonly metaBlocks: readonly MetaBlock[],
  ) {}

  /** Also returns the end of the file, which usually holds the meta blocks that are needed next. */
  static async open(file: FileSource): Promise<{ blocks: BlockReader; tail: Fetched }> {
    const tail = await fetchBytes(file, Math.max(0, file.size - TAIL_BYTES), file.size);
    const trailer = parsing(file, 'trailer', () => readTrailer(tail.bytes, file.size));
    const { footerOffset } = trailer;
    const { start, bytes } = footerOffset >= tail.start ? tail : await fetchBytes(file, footerOffset, file.size);
    const metaBlocks = parsing(file, 'meta index', () => readFooter(bytes.subarray(footerOffset - start), trailer));
    const blocks = new BlockReader(file, trailer, metaBlocks);
    if (trailer.sealed) await blocks.readMeta(CHECKSUM_MARK, checkChecksumVersion, tail);
    return { blocks, tail };
  }

  metaBlock(name: string): MetaBlock | undefined {
    return this.metaBlocks.find((block) => block.name === name);
  }

  async readMeta<T>(name: string, decode: (raw: Uint8Array) => T, tail?: Fetched): Promise<T> {
    const block = this.metaBlock(name);
    if (block === undefined) throw this.corrupt(`the meta block ${name} is missing`);
    const codec = await this.codec(block.codec);
    const { start, end } = this.extentOf(block);
    const fetched = tail !== undefined && start >= tail.start ? tail : await this.fetch(start, end);
    return this.expand(name, block, fetched, codec, decode);
  }

  codec(name: string): Promise<Codec> {
    if (isCodecName(name)) return loadCodec(name);
    const shown = printable(toBytes(name.slice(0, 40)));
    throw new CumuloError('UNSUPPORTED', `${this.file.name}: the codec ${shown} is not supported; rewrite it as gz`);
  }

  /** The bytes to fetch for a block. */
  extentOf(region: Region): { start: number; end: number } {
    const extent = extentOf(region, this.trailer.sealed);
    if (region.offset < MAGIC.length || extent.end > this.trailer.footerOffset) {
      throw this.corrupt(`the block at byte ${region.offset} lies outside the file`);
    }
    if (region.storedSize === 0 || region.storedSize > MAX_STORED_BYTES) {
      throw this.corrupt(`the block at byte ${region.offset} cannot have ${region.storedSize} bytes`);
    }
    return extent;
  }

  fetch(start: number, end: number): Promise<Fetched> {
    return fetchBytes(this.file, start, end);
  }

  /** Requires: `fetched` holds the block's extent. With a scratch, `decode` must keep nothing of what it is given. */
  expand<T>(
    what: string,
    region: Region,
    fetched: Fetched,
    codec: Codec,
    decode: (raw: Uint8Array) => T,
    scratch?: Scratch,
  ): T {
    const { offset, storedSize, rawSize } = region;
    const { start, end } = this.extentOf(region);
    const extent = fetched.bytes.subarray(start - fetched.start, end - fetched.start);
    return parsing(this.file, `${what} at byte ${offset}`, () => {
      if (
        this.trailer.sealed &&
        viewOf(extent).getUint32(extent.length - CHECKSUM_BYTES) !== blockChecksum(extent, offset)
      ) {
        throw new Error('it fails its checksum');
      }
      checkLimit('decompressed size', rawSize);
      const stored = extent.subarray(offset - start, offset - start + storedSize);
      return decode(codec.decompress(stored, rawSize, scratch?.atLeast(rawSize)));
    });
  }

  corrupt(reason: string): CumuloError {
    return new CumuloError('CORRUPT', `${this.file.name}: ${reason}`);
  }
}

async function fetchBytes(file: FileSource, start: number, end: number): Promise<Fetched> {
  const bytes = start === end ? new Uint8Array(0) : plain(await file.read(start, end - start));
  if (bytes.length !== end - start) {
    throw new CumuloError('CORRUPT', `${file.name}: ${end - start} bytes from byte ${start} came as ${bytes.length}`);
  }
  return { start, bytes };
}

/** Runs a decoder of untrusted bytes. It does no I/O, so any failure is the file's. */
export function parsing<T>(file: FileSource, what: string, decode: () => T): T {
  try {
    return decode();
  } catch (cause) {
    const code = hasCode(cause, 'LIMIT_EXCEEDED', 'UNSUPPORTED') ? cause.code : 'CORRUPT';
    throw new CumuloError(code, `${file.name}: cannot read the ${what}: ${messageOf(cause)}`, { cause });
  }
}

function checkChecksumVersion([version]: Uint8Array): void {
  if (version !== CHECKSUM_VERSION) throw new CumuloError('UNSUPPORTED', `its version ${version} needs a newer Cumulo`);
}
