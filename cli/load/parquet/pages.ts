import { crc32 } from 'node:zlib';
import type { ColumnMetaData, CompressionCodec, Compressors, DecodedArray, PageHeader, SchemaTree } from 'hyparquet';
import { parquetHeader, readPage } from 'hyparquet/src/column.js';
import { convert, DEFAULT_PARSERS } from 'hyparquet/src/convert.js';
import { decompressPage } from 'hyparquet/src/datapage.js';
import type { ColumnDecoder, Levels } from 'hyparquet/src/types.js';
import { concatBytes, EMPTY, viewOf } from '../../../lib/base/bytes.ts';
import { checkLimit, KiB, MiB } from '../../../lib/base/limits.ts';
import { textOrBytes } from '../records.ts';
import type { SeekableFile } from '../seekable-file.ts';
import { checkRuns } from './runs.ts';

/** Values of one leaf of the schema, and the levels that place them in records. Levels that are all 0 may be left out. */
export interface Page {
  /** Without the nulls. */
  readonly values: DecodedArray;
  readonly definitionLevels: Levels;
  readonly repetitionLevels: Levels;
}

/** A header does not say how long it is, and may hold two of its page's values. */
const HEADER_BYTES = [16 * KiB, MiB, 32 * MiB];
/** A page of one repeated value takes a few bytes, however many values it claims. */
const MAX_PAGE_VALUES = 2 ** 25;

export const PARSERS = { ...DEFAULT_PARSERS, stringFromBytes: textOrBytes };

/** The pages of one leaf in one row group. `schemaPath` leads to the leaf through at least one group. */
export async function* pagesOf(
  file: SeekableFile,
  chunk: ColumnMetaData,
  schemaPath: SchemaTree[],
  compressors: Compressors,
): AsyncGenerator<Page, void> {
  const { element, path } = schemaPath[schemaPath.length - 1];
  const { type, codec } = chunk;
  if (type !== element.type) throw new Error(`its type is ${type} here, and ${element.type} in the schema`);
  const decoder: ColumnDecoder = {
    pathInSchema: path,
    type,
    element,
    schemaPath,
    codec: 'UNCOMPRESSED',
    parsers: PARSERS,
  };
  const bytes = new ChunkBytes(file, chunk);
  let dictionary: DecodedArray | undefined;
  for (let valuesLeft = Number(chunk.num_values); valuesLeft > 0; ) {
    const header = await bytes.header();
    const count = (header.data_page_header ?? header.data_page_header_v2 ?? header.dictionary_page_header)?.num_values;
    checkLimit('decompressed size', Math.max(header.compressed_page_size, header.uncompressed_page_size));
    if (count === undefined || count > MAX_PAGE_VALUES) throw new Error(`a page claims ${count ?? 'no'} values`);
    const stored = await bytes.take(header.compressed_page_size);
    if (header.crc !== undefined && crc32(stored) !== header.crc >>> 0) throw new Error('a page fails its checksum');

    const raw = expanded(stored, header, codec, compressors);
    checkRuns(raw, header, schemaPath);
    const rawHeader = { ...header, compressed_page_size: raw.length };
    const page = readPage({ view: viewOf(raw), offset: 0 }, rawHeader, decoder, dictionary, 0);
    const { data: values = [], definitionLevels = EMPTY, repetitionLevels = EMPTY } = page;
    if (header.type === 'DICTIONARY_PAGE') {
      dictionary = convert(values, decoder);
      continue;
    }
    if (Array.isArray(values) && values.includes(undefined)) throw new Error('a value is not in its dictionary');
    valuesLeft -= count;
    yield { values, definitionLevels, repetitionLevels };
  }
}

function expanded(
  stored: Uint8Array,
  header: PageHeader,
  codec: CompressionCodec,
  compressors: Compressors,
): Uint8Array {
  // A page of version 2 keeps its levels uncompressed, before the values.
  const v2 = header.data_page_header_v2;
  const levelBytes = v2 === undefined ? 0 : v2.repetition_levels_byte_length + v2.definition_levels_byte_length;
  const valueBytes = header.uncompressed_page_size - levelBytes;
  if (!(levelBytes >= 0 && valueBytes >= 0)) throw new Error('the levels of a page do not fit in it');
  if (v2?.is_compressed === false || codec === 'UNCOMPRESSED') return stored;
  const values = valueBytes === 0 ? EMPTY : decompressPage(stored.subarray(levelBytes), valueBytes, codec, compressors);
  return concatBytes([stored.subarray(0, levelBytes), values]);
}

/** The bytes of one leaf in one row group, from first to last. */
class ChunkBytes {
  private ahead = EMPTY;
  private position: number;
  private readonly end: number;

  constructor(
    private readonly file: SeekableFile,
    chunk: ColumnMetaData,
  ) {
    this.position = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
    this.end = this.position + Number(chunk.total_compressed_size);
    if (!(this.position > 0 && this.end <= file.size)) throw new Error('its pages lie outside the file');
  }

  async header(): Promise<PageHeader> {
    let fault: unknown;
    for (const length of HEADER_BYTES) {
      await this.readAhead(length);
      const reader = { view: viewOf(this.ahead), offset: 0 };
      try {
        const header = parquetHeader(reader);
        this.ahead = this.ahead.subarray(reader.offset);
        return header;
      } catch (error) {
        fault = error;
      }
    }
    throw fault;
  }

  async take(length: number): Promise<Uint8Array> {
    await this.readAhead(length);
    if (!(length >= 0 && length <= this.ahead.length)) throw new Error('a page runs past the end of its column');
    // A copy, because the library would read past the end of a damaged page into whatever shares its buffer.
    const taken = this.ahead.slice(0, length);
    this.ahead = this.ahead.slice(length);
    return taken;
  }

  private async readAhead(length: number): Promise<void> {
    const missing = Math.min(length - this.ahead.length, this.end - this.position);
    if (!(missing > 0)) return;
    this.ahead = concatBytes([this.ahead, await this.file.read(this.position, missing)]);
    this.position += missing;
  }
}
