import { describe, expect, test } from 'vitest';
import { concatBytes, fromLatin1, toBytes, toLatin1 } from '../../../lib/base/bytes.ts';
import { Key } from '../../../lib/data/key.ts';
import { Range } from '../../../lib/data/range.ts';
import { BlockWriter } from '../../../lib/rfile/block-writer.ts';
import { loadCodec } from '../../../lib/rfile/codecs.ts';
import { ByteWriter } from '../../../lib/rfile/format/byte-writer.ts';
import { encodeFileIndex, FILE_INDEX } from '../../../lib/rfile/format/file-index.ts';
import { writeKey } from '../../../lib/rfile/format/full-key.ts';
import { RFileReader } from '../../../lib/rfile/reader.ts';
import { SeededRandom } from '../../support/random.ts';
import { memoryFile, openBytes, ROW_BLOOM, rowName, scan, writeBytes } from './support.ts';

/** Touches every block: a scan reads the data and the index, a lookup the bloom filter. */
async function outcomeOf(bytes) {
  try {
    const reader = await openBytes(bytes);
    const source = reader.source();
    await scan(source, Range.exact(rowName(1)));
    await scan(source);
    // A lookup goes without a damaged bloom filter, so only this reports one.
    await reader.describe();
    return 'read';
  } catch (error) {
    return error.message.startsWith('test.rf: ') ? error.code : error.stack;
  }
}

const rows = (count, value = (i) => `v${i}`) =>
  Array.from({ length: count }, (_, i) => ({
    key: new Key(rowName(i), i % 3 ? 'a' : 'b', '', '', i),
    value: value(i),
  }));

describe('a file that we wrote', () => {
  const shaped = { blockBytes: 20, indexBlockBytes: 1, groups: { g: [toBytes('b')] }, bloom: ROW_BLOOM };

  test.each([
    ['none', 6, shaped],
    ['zstd', 3, {}],
    ['gz', 0, {}],
  ])('reports any flipped, missing or added byte, and any cut (%s, %i entries)', async (codec, count, options) => {
    const intact = await writeBytes(rows(count), { codec, ...options });
    expect(await outcomeOf(intact)).toBe('read');
    const missed = [];
    for (let at = 0; at < intact.length; at++) {
      const [before, from] = [intact.subarray(0, at), intact.subarray(at)];
      const damaged = {
        'one bit flipped': intact.with(at, intact[at] ^ (1 << (at % 8))),
        'all bits flipped': intact.with(at, ~intact[at]),
        missing: concatBytes([before, from.subarray(1)]),
        'zero added': concatBytes([before, Uint8Array.of(0), from]),
        doubled: concatBytes([intact.subarray(0, at + 1), from]),
        cut: before,
      };
      for (const [damage, bytes] of Object.entries(damaged)) {
        const outcome = await outcomeOf(bytes);
        if (outcome !== 'CORRUPT') missed.push(`byte ${at} ${damage}: ${outcome}`);
      }
    }
    expect(missed).toEqual([]);
  });

  test('reports damage to its first bytes, far from the end that opening reads', async () => {
    const random = new SeededRandom(1);
    const intact = await writeBytes(rows(100, () => random.bytes(1000)));
    expect(await outcomeOf(intact.with(3, 0))).toBe('CORRUPT');
  });

  test('reports a source that returns too few bytes', async () => {
    const bytes = await writeBytes(rows(3));
    const file = { ...memoryFile(bytes.subarray(0, -1)), size: bytes.length };
    await expect(RFileReader.open(file)).rejects.toMatchObject({ code: 'CORRUPT' });
  });
});

describe('a malformed file whose checksums are right', () => {
  const KEY = new Key('r');
  const ENTRY = Uint8Array.of(0, 1, 114, 0, 0, 0, 0, 0, 0, 0, 0);

  function indexBlock(level, children) {
    const entries = new ByteWriter();
    const output = new ByteWriter();
    for (const word of [level, 0]) output.i32(word);
    output.bool(false);
    output.i32(children.length);
    for (const child of children) {
      output.i32(entries.length);
      writeKey(entries, KEY);
      entries.i32(child.entries ?? 0);
      entries.region(child);
    }
    output.i32(entries.length);
    output.bytes(entries.written);
    return output.written;
  }

  /** `writeRoot` writes any blocks and returns the root of the index. */
  async function scanCrafted(writeRoot, codec = 'none') {
    const blocks = new BlockWriter(codec, await loadCodec('none'));
    const root = writeRoot(blocks);
    blocks.writeMeta(FILE_INDEX, encodeFileIndex([{ firstKey: KEY, dataBlocks: 1, root }]));
    blocks.finish();
    return scan((await openBytes(concatBytes(blocks.takeOutput()))).source());
  }

  const oneBlock = (raw, claims) => (blocks) => indexBlock(0, [{ ...blocks.write(raw), entries: 1, ...claims }]);

  test('is read when nothing is wrong with it', async () => {
    expect(await scanCrafted(oneBlock(ENTRY))).toEqual(['["r","","","","0",false,""]']);
  });

  test.each([
    ['a huge raw size', oneBlock(ENTRY, { rawSize: 2 ** 31 }), /decompressed size limit/],
    ['a block outside the file', oneBlock(ENTRY, { storedSize: 2 ** 40 }), /outside the file/],
    ['more entries than bytes', oneBlock(ENTRY, { entries: 2 ** 30 }), /cannot hold/],
    ['fewer entries than bytes', oneBlock(concatBytes([ENTRY, ENTRY])), /left over/],
    ['a first key that repeats', oneBlock(Uint8Array.of(0x1f, 0, 0, 0, 0)), /earlier one/],
    ['an endless index', (blocks) => indexBlock(1000, [blocks.write(ENTRY)]), /1000 levels/],
  ])('is refused for %s', async (_, writeRoot, message) => {
    await expect(scanCrafted(writeRoot)).rejects.toThrow(message);
  });

  test('is refused for a codec that we lack', async () => {
    await expect(scanCrafted(oneBlock(ENTRY), 'lzo')).rejects.toThrow(/test.rf: the codec lzo is not supported/);
  });

  test('is refused when repeated keys would expand to 100 GB', async () => {
    const block = new ByteWriter();
    block.u8(0);
    block.hvar(1_000_000);
    block.bytes(new Uint8Array(1_000_000 + 8));
    for (let i = 0; i < 100_000; i++) block.bytes(Uint8Array.of(0x1f, 0, 0, 0, 0));
    await expect(scanCrafted(oneBlock(block.written, { entries: 100_001 }))).rejects.toMatchObject({
      code: 'LIMIT_EXCEEDED',
      message: expect.stringMatching(/test.rf.*decompressed size/),
    });
  });

  test('is refused when an index block points to itself', async () => {
    const { length } = indexBlock(1, [{ offset: 16, storedSize: 0, rawSize: 0 }]);
    const itself = { offset: 16, storedSize: length, rawSize: length };
    await expect(scanCrafted((blocks) => indexBlock(2, [blocks.write(indexBlock(1, [itself]))]))).rejects.toThrow(
      /wrong level/,
    );
  });

  test('is refused when its index reaches one block by 2^50 paths', async () => {
    const writeRoot = (blocks) => {
      let block = oneBlock(ENTRY)(blocks);
      for (let level = 1; level <= 50; level++) block = indexBlock(level, new Array(2).fill(blocks.write(block)));
      return block;
    };
    await expect(scanCrafted(writeRoot)).rejects.toThrow(/points back/);
  });
});

describe('a file without checksums', () => {
  /** One of ours with both marks renamed, and `from` replaced. */
  async function edited(from, to) {
    const text = toLatin1(await writeBytes(rows(3), { codec: 'none' }));
    return fromLatin1(text.replace('CumuloCk', '--------').replace('cumulo.check', 'cumulo-check').replace(from, to));
  }

  test('is refused as encrypted before anything is decompressed', async () => {
    expect(await outcomeOf(await edited('', ''))).toBe('read');
    await expect(openBytes(await edited('U+1F47B', 'AESCryp'))).rejects.toMatchObject({
      code: 'UNSUPPORTED',
      message: expect.stringContaining('encrypted (AESCryp)'),
    });
  });

  test('is refused for an unknown version', async () => {
    await expect(openBytes(await edited(' ctt\0\0\0\x08', ' ctt\0\0\0\x09'))).rejects.toThrow(/RFile version 9/);
  });

  test('is refused for keys out of order', async () => {
    const reader = await openBytes(await edited(rowName(0), rowName(5)));
    await expect(scan(reader.source())).rejects.toThrow(/out of order/);
  });
});
