// Levels, booleans and positions in a dictionary are stored as runs. The library believes a run's length, so one damaged
// byte can have it fill two billion values, for minutes or until memory runs out. So the lengths are looked at first.
import type { DataReader, PageHeader, SchemaTree } from 'hyparquet';
import { getMaxDefinitionLevel, getMaxRepetitionLevel } from 'hyparquet/src/schema.js';
import { readVarInt } from 'hyparquet/src/thrift.js';
import { viewOf } from '../../../lib/base/bytes.ts';

/** Writers pad the last run, DuckDB to 256 values. */
const PADDING_VALUES = 4096;
const LENGTH_BYTES = 4;

/** Throws if a run is longer than its page. Requires: the page is not compressed. */
export function checkRuns(page: Uint8Array, header: PageHeader, schemaPath: SchemaTree[]): void {
  const v2 = header.data_page_header_v2;
  const described = v2 ?? header.data_page_header;
  if (described === undefined) return;
  const { num_values: count, encoding } = described;
  const view = viewOf(page);
  let offset = 0;
  const levels = [
    { greatest: getMaxRepetitionLevel(schemaPath), length: v2?.repetition_levels_byte_length },
    { greatest: getMaxDefinitionLevel(schemaPath), length: v2?.definition_levels_byte_length },
  ];
  for (const { greatest, length } of levels) {
    if (greatest === 0 && length === undefined) continue;
    const start = length === undefined ? offset + LENGTH_BYTES : offset;
    if (greatest > 0) checkSeries({ view, offset: start }, 32 - Math.clz32(greatest), count);
    offset = start + (length ?? view.getUint32(offset, true));
  }
  if (encoding === 'RLE') checkSeries({ view, offset: offset + LENGTH_BYTES }, 1, count);
  else if (encoding.endsWith('_DICTIONARY')) checkSeries({ view, offset: offset + 1 }, page[offset], count);
}

/** A run is a value to repeat, or groups of eight values that take `width` bits each. */
function checkSeries(reader: DataReader, width: number, count: number): void {
  for (let seen = 0; seen < count && reader.offset < reader.view.byteLength; ) {
    const head = readVarInt(reader);
    const isPacked = (head & 1) === 1;
    const length = isPacked ? 8 * (head >>> 1) : head >>> 1;
    if (length > count + PADDING_VALUES) throw new Error('a run of values is longer than its page');
    // The library takes a byte even for a packed run of nothing, and this must see the runs that it will.
    reader.offset += isPacked ? Math.max(1, (length * width) / 8) : Math.ceil(width / 8);
    seen += length;
  }
}
