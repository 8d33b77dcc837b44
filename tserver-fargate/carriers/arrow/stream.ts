// Reads an untrusted Arrow IPC stream of flat columns. The library's own reader believes every count and offset that
// it finds, so a few bytes could make it loop or allocate without end. This uses only its generated accessors.
import { Endianness } from 'apache-arrow/fb/endianness';
import type { Field } from 'apache-arrow/fb/field';
import { Int } from 'apache-arrow/fb/int';
import { Message } from 'apache-arrow/fb/message';
import { MessageHeader } from 'apache-arrow/fb/message-header';
import { MetadataVersion } from 'apache-arrow/fb/metadata-version';
import { RecordBatch } from 'apache-arrow/fb/record-batch';
import { Schema } from 'apache-arrow/fb/schema';
import { Type } from 'apache-arrow/fb/type';
import { ByteBuffer, Encoding } from 'flatbuffers';
import { EMPTY, printable, viewOf } from '../../../lib/base/bytes.ts';
import { CumuloError, invalid } from '../../../lib/base/errors.ts';
import { checkLimit } from '../../../lib/base/limits.ts';

const MAX_COLUMNS = 64;
const MAX_METADATA_KEYS = 64;
const MAX_RECORD_BATCHES = 10_000;

export interface ColumnType {
  readonly name: string;
  /** `other` cannot be read. */
  readonly kind: 'bytes' | 'int64' | 'boolean' | 'other';
  /** For bytes. */
  readonly offsetBytes: number;
  /** Arrow's name for it. */
  readonly description: string;
}

/** One column of a record batch. Once its offsets are checked, every access to a record stays within its buffers. */
export class Column {
  readonly data: DataView;
  private readonly offsets: DataView;

  constructor(
    private readonly type: ColumnType,
    count: number,
    /** Empty if there are no nulls. */
    private readonly validity: Uint8Array,
    offsets: Uint8Array,
    data: Uint8Array,
  ) {
    this.offsets = viewOf(offsets);
    this.data = viewOf(data);
    if (data.length < this.checkedDataBytes(count)) throw malformed(`the column ${type.name} is cut short`);
  }

  isNull(record: number): boolean {
    return this.validity.length > 0 && (this.validity[record >> 3] & (1 << (record & 7))) === 0;
  }

  isTrue(record: number): boolean {
    return !this.isNull(record) && (this.data.getUint8(record >> 3) & (1 << (record & 7))) !== 0;
  }

  /** Where a record's bytes start in `data`, which is where those of the record before end. */
  offset(record: number): number {
    // No request is large enough to need the upper half of a 64-bit offset.
    return this.offsets.getUint32(record * this.type.offsetBytes, true);
  }

  /** For a column of bytes. */
  checkOffsets(first: number, end: number): void {
    for (let record = first; record < end; record++) {
      if (this.offset(record) > this.offset(record + 1))
        throw malformed(`the offsets of ${this.type.name} do not ascend`);
    }
  }

  private checkedDataBytes(count: number): number {
    const { name, kind, offsetBytes } = this.type;
    if (kind !== 'bytes') return kind === 'int64' ? count * 8 : Math.ceil(count / 8);
    if (this.offsets.byteLength < (count + 1) * offsetBytes) throw malformed(`the column ${name} lacks offsets`);
    return this.offset(count);
  }
}

export class ArrowStream {
  readonly columnTypes: readonly ColumnType[];
  private readonly schema: Schema;
  private at = 0;

  constructor(private readonly bytes: Uint8Array) {
    const first = this.nextMessage();
    const schema = first?.message.headerType() === MessageHeader.Schema && first.message.header(new Schema());
    if (!schema) throw malformed('it does not start with a schema');
    this.schema = schema;
    if (this.schema.endianness() !== Endianness.Little) throw malformed('it is not little-endian');
    this.columnTypes = positions(this.schema.fieldsLength(), MAX_COLUMNS, 'columns').map((i) =>
      typeOf(this.schema.fields(i)),
    );
  }

  /** A value of the schema's metadata. */
  metadata(key: string): Uint8Array | undefined {
    const pairs = positions(this.schema.customMetadataLength(), MAX_METADATA_KEYS, 'metadata keys').map((i) =>
      this.schema.customMetadata(i),
    );
    const found = pairs.find((pair) => shown(pair?.key(Encoding.UTF8_BYTES)) === key);
    return found ? bytesOf(found.value(Encoding.UTF8_BYTES)) : undefined;
  }

  /** The batches that have records. Requires: no column of the kind `other`. */
  *recordBatches(): Generator<{ count: number; columns: Map<string, Column> }> {
    let batches = 0;
    let records = 0;
    for (let next = this.nextMessage(); next !== undefined; next = this.nextMessage()) {
      if (++batches > MAX_RECORD_BATCHES) {
        throw new CumuloError('LIMIT_EXCEEDED', `The limit is ${MAX_RECORD_BATCHES} record batches in a request`);
      }
      const { message, body } = next;
      const header = message.headerType() === MessageHeader.RecordBatch && message.header(new RecordBatch());
      if (!header) throw malformed('a message after the schema is not a record batch');
      const count = Number(header.length());
      if (count < 0) throw malformed('a record batch has a negative length');
      records += count;
      checkLimit('entries in a request', records);
      if (count > 0) yield { count, columns: this.columnsOf(header, body, count) };
    }
    if (this.at !== this.bytes.length) throw malformed('bytes are left over');
  }

  private columnsOf(header: RecordBatch, body: Uint8Array, count: number): Map<string, Column> {
    if (header.compression() !== null) throw invalid('Compressed Arrow record batches are not supported');
    let used = 0;
    const nextBuffer = (): Uint8Array => {
      const region = used < header.buffersLength() ? header.buffers(used++) : null;
      if (region === null) throw malformed('a record batch has too few buffers');
      return within(body, Number(region.offset()), Number(region.length()));
    };
    return new Map(
      this.columnTypes.map((type, i) => {
        const node = i < header.nodesLength() ? header.nodes(i) : null;
        if (node?.length() !== BigInt(count)) throw malformed(`the column ${type.name} is not as long as its batch`);
        const validity = nextBuffer();
        const offsets = type.kind === 'bytes' ? nextBuffer() : EMPTY;
        const nulls = node.nullCount() === 0n ? EMPTY : within(validity, 0, Math.ceil(count / 8));
        return [type.name, new Column(type, count, nulls, offsets, nextBuffer())];
      }),
    );
  }

  private nextMessage(): { message: Message; body: Uint8Array } | undefined {
    if (this.at === this.bytes.length) return undefined;
    const prefix = viewOf(this.take(8));
    if (prefix.getInt32(0, true) !== -1) throw malformed("a message lacks its marker. Use Arrow's streaming format");
    const length = prefix.getInt32(4, true);
    if (length === 0) return undefined;
    const message = Message.getRootAsMessage(new ByteBuffer(this.take(length)));
    if (message.version() < MetadataVersion.V4) throw malformed('its metadata is older than version 4');
    return { message, body: this.take(Number(message.bodyLength())) };
  }

  private take(length: number): Uint8Array {
    const taken = within(this.bytes, this.at, length);
    this.at += length;
    return taken;
  }
}

function typeOf(field: Field | null): ColumnType {
  if (field === null) throw malformed('a column has no description');
  const name = shown(field.name(Encoding.UTF8_BYTES));
  const type = field.dictionary() === null ? field.typeType() : undefined;
  const of = (kind: ColumnType['kind'], offsetBytes = 0, description?: string): ColumnType => ({
    name,
    kind,
    offsetBytes,
    description: description ?? (type === undefined ? 'Dictionary' : (Type[type] ?? 'an unknown type')),
  });
  if (type === Type.Binary || type === Type.Utf8) return of('bytes', 4);
  if (type === Type.LargeBinary || type === Type.LargeUtf8) return of('bytes', 8);
  if (type === Type.Bool) return of('boolean');
  const integer: Int | null = type === Type.Int ? field.type(new Int()) : null;
  if (integer === null) return of('other');
  const description = `${integer.isSigned() ? 'Int' : 'Uint'}${integer.bitWidth()}`;
  return of(description === 'Int64' ? 'int64' : 'other', 0, description);
}

function positions(count: number, most: number, what: string): number[] {
  if (count < 0 || count > most) throw malformed(`it has more than ${most} ${what}`);
  return Array.from({ length: count }, (_, i) => i);
}

function within(bytes: Uint8Array, start: number, length: number): Uint8Array {
  if (start < 0 || length < 0 || start + length > bytes.length) throw malformed('a part of it runs past its end');
  return bytes.subarray(start, start + length);
}

function bytesOf(text: string | Uint8Array | null | undefined): Uint8Array {
  return text instanceof Uint8Array ? text : EMPTY;
}

function shown(name: string | Uint8Array | null | undefined): string {
  return printable(bytesOf(name).subarray(0, 100));
}

function malformed(reason: string): Error {
  return invalid(`Malformed Arrow stream: ${reason}`);
}
