// Writes the metadata of an Arrow IPC stream. The library's own writer takes as long over it as a page takes to copy.
import { Binary } from 'apache-arrow/fb/binary';
import { Buffer as Region } from 'apache-arrow/fb/buffer';
import { Field } from 'apache-arrow/fb/field';
import { FieldNode } from 'apache-arrow/fb/field-node';
import { Int } from 'apache-arrow/fb/int';
import { KeyValue } from 'apache-arrow/fb/key-value';
import { Message } from 'apache-arrow/fb/message';
import { MessageHeader } from 'apache-arrow/fb/message-header';
import { MetadataVersion } from 'apache-arrow/fb/metadata-version';
import { RecordBatch } from 'apache-arrow/fb/record-batch';
import { Schema } from 'apache-arrow/fb/schema';
import { Type } from 'apache-arrow/fb/type';
import { Builder, type Offset } from 'flatbuffers';
import { viewOf } from '../../../lib/base/bytes.ts';

const PREFIX_BYTES = 8;

export const END_OF_STREAM = Uint8Array.of(255, 255, 255, 255, 0, 0, 0, 0);

export interface BufferRegion {
  readonly offset: number;
  readonly length: number;
}

export function padded(length: number): number {
  return (length + 7) & ~7;
}

/** For columns without nulls. */
export function schemaMessage(columns: readonly [string, 'bytes' | 'int64'][], key: string, value: string): Uint8Array {
  const builder = new Builder();
  const fields = columns.map(([name, kind]) => {
    const nameOffset = builder.createString(name);
    const type = kind === 'bytes' ? Binary.createBinary(builder) : Int.createInt(builder, 64, true);
    const children = Field.createChildrenVector(builder, []);
    Field.startField(builder);
    Field.addName(builder, nameOffset);
    Field.addTypeType(builder, kind === 'bytes' ? Type.Binary : Type.Int);
    Field.addType(builder, type);
    Field.addChildren(builder, children);
    return Field.endField(builder);
  });
  const fieldList = Schema.createFieldsVector(builder, fields);
  const pair = KeyValue.createKeyValue(builder, builder.createString(key), builder.createString(value));
  const metadata = Schema.createCustomMetadataVector(builder, [pair]);
  Schema.startSchema(builder);
  Schema.addFields(builder, fieldList);
  Schema.addCustomMetadata(builder, metadata);
  return framed(builder, MessageHeader.Schema, Schema.endSchema(builder), 0);
}

/** What goes before the body of a record batch without nulls. */
export function recordBatchMessage(
  records: number,
  columns: number,
  buffers: readonly BufferRegion[],
  bodyBytes: number,
): Uint8Array {
  const builder = new Builder();
  RecordBatch.startNodesVector(builder, columns);
  for (let column = 0; column < columns; column++) FieldNode.createFieldNode(builder, BigInt(records), 0n);
  const nodes = builder.endVector();
  RecordBatch.startBuffersVector(builder, buffers.length);
  // A builder writes from the end to the start.
  for (const { offset, length } of buffers.toReversed()) Region.createBuffer(builder, BigInt(offset), BigInt(length));
  const regions = builder.endVector();
  RecordBatch.startRecordBatch(builder);
  RecordBatch.addLength(builder, BigInt(records));
  RecordBatch.addNodes(builder, nodes);
  RecordBatch.addBuffers(builder, regions);
  return framed(builder, MessageHeader.RecordBatch, RecordBatch.endRecordBatch(builder), bodyBytes);
}

function framed(builder: Builder, type: MessageHeader, header: Offset, bodyBytes: number): Uint8Array {
  Message.startMessage(builder);
  Message.addVersion(builder, MetadataVersion.V5);
  Message.addHeaderType(builder, type);
  Message.addHeader(builder, header);
  Message.addBodyLength(builder, BigInt(bodyBytes));
  builder.finish(Message.endMessage(builder));
  const metadata = builder.asUint8Array();
  const message = new Uint8Array(PREFIX_BYTES + padded(metadata.length));
  viewOf(message).setInt32(0, -1, true);
  viewOf(message).setInt32(4, padded(metadata.length), true);
  message.set(metadata, PREFIX_BYTES);
  return message;
}
