import { ByteWriter, ParquetWriter, type SchemaElement } from 'hyparquet-writer';
import { type BytesLike, toBytes } from '../../lib/base/bytes.ts';
import { MiB } from '../../lib/base/limits.ts';
import type { ColumnTypes, TypedValue } from './column-types.ts';
import type { Output } from './output.ts';

type Value = BytesLike | TypedValue | null;

/** How much memory the values of a row group may take before it is written. */
const GROUP_BYTES = 32 * MiB;
const SLOT_BYTES = 8;
const VALUE_OVERHEAD_BYTES = 24;
const ARRAY_OVERHEAD_BYTES = 200;
const TEXT = { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } } as const;

/** Writes Parquet from start to end, so that it can go into a pipe. Nothing is written before the first row group. */
export class ParquetFile {
  private readonly elements: SchemaElement[];
  private readonly bytes = new ByteWriter();
  private readonly writer: ParquetWriter;
  private readonly group: Value[][];
  private groupBytes = 0;

  /** A column without a type is one of strings, or of binary values if it is given any as bytes. */
  constructor(
    names: readonly string[],
    types: ColumnTypes,
    private readonly output: Output,
  ) {
    this.elements = names.map((name) => ({ name, repetition_type: 'OPTIONAL', ...(types.get(name)?.parquet ?? TEXT) }));
    this.group = names.map(() => []);
    const schema = [{ name: 'schema', num_children: names.length }, ...this.elements];
    this.writer = new ParquetWriter({ writer: this.bytes, schema });
  }

  get isFull(): boolean {
    return this.groupBytes >= GROUP_BYTES;
  }

  add(record: readonly Value[]): void {
    for (const [column, value] of record.entries()) {
      // Bytes are copied, or they would keep the whole page that they came in.
      this.group[column].push(value instanceof Uint8Array ? value.slice() : value);
      this.groupBytes += SLOT_BYTES + sizeOf(value);
    }
  }

  async writeGroup(): Promise<void> {
    const columnData = this.elements.map((element, column) => {
      const values = this.group[column].splice(0);
      if (!values.some((value) => value instanceof Uint8Array)) return { name: element.name, data: values };
      // Strings and binary values are stored alike, and the schema that tells them apart is written last.
      element.converted_type = undefined;
      element.logical_type = undefined;
      return { name: element.name, data: values.map((value) => (typeof value === 'string' ? toBytes(value) : value)) };
    });
    this.groupBytes = 0;
    await this.writer.write({ columnData, rowGroupSize: Number.MAX_SAFE_INTEGER });
    await this.drain();
  }

  async finish(): Promise<void> {
    await this.writeGroup();
    await this.writer.finish();
    await this.drain();
  }

  private async drain(): Promise<void> {
    await this.output.write(this.bytes.getBytes());
    this.bytes.index = 0;
  }
}

function sizeOf(value: Value): number {
  if (value === null) return 0;
  if (value instanceof Uint8Array) return ARRAY_OVERHEAD_BYTES + value.length;
  return VALUE_OVERHEAD_BYTES + (typeof value === 'string' ? value.length : 0);
}
