// Messages to and from the Java host, as bytes. A message is its length and then its fields, which have no names.
// A number or a flag is four bytes, little-endian. Bytes and text have their length before them, and a list its count.

import { EMPTY, toBytes, toText, viewOf } from '../../lib/base/bytes.ts';
import { sumOf } from '../../lib/base/collections.ts';
import { CumuloError } from '../../lib/base/errors.ts';
import { BatchBuilder } from '../../lib/data/batch-builder.ts';
import { decodeBatch, encodeBatches } from '../../lib/data/batch-codec.ts';
import type { Key } from '../../lib/data/key.ts';
import { Range } from '../../lib/data/range.ts';
import { RangeList } from '../../lib/data/range-list.ts';
import type { IteratorHelp } from '../../lib/iterators/contract.ts';
import type { JavaFailure, JavaReply, JavaRequest, JavaSeek } from '../../lib/iterators/java/host.ts';
import type { Properties } from '../../lib/settings/settings.ts';

export const LENGTH_BYTES = 4;

/** Any thread may be the one that finds the heap full, so this is no proof against a session's classes. */
export type WireReply = JavaReply | (Omit<JavaFailure, 'kind'> & { readonly kind: 'out of memory' });

type Field = number | boolean | string | Uint8Array;

/** `opening` goes before a session's first request. */
export function encodeRequest(
  request: JavaRequest,
  opening?: { readonly number: number; readonly paths: readonly string[] },
): Uint8Array {
  const fields = [...(opening ? [opening.number, ...list(opening.paths)] : []), ...fieldsOf(request)].map((field) =>
    typeof field === 'string' ? toBytes(field) : field,
  );
  const length = sumOf(fields, (field) => LENGTH_BYTES + (field instanceof Uint8Array ? field.length : 0));
  const message = Buffer.allocUnsafe(LENGTH_BYTES + length);
  let at = message.writeInt32LE(length);
  for (const field of fields) {
    at = message.writeInt32LE(field instanceof Uint8Array ? field.length : Number(field), at);
    if (!(field instanceof Uint8Array)) continue;
    message.set(field, at);
    at += field.length;
  }
  return message;
}

function list<T>(items: readonly T[], fields: (item: T) => Field[] = (item) => [item as Field]): Field[] {
  return [items.length, ...items.flatMap(fields)];
}

const map = (properties: Properties): Field[] => list(Object.entries(properties), (pair) => pair);
const optional = <T>(item: T | undefined): T[] => (item === undefined ? [] : [item]);

function fieldsOf(request: JavaRequest): Field[] {
  const { kind } = request;
  switch (kind) {
    case 'describe':
      return [kind, request.className, request.wantsHelp, ...list(optional(request.toValidate), map)];
    case 'check': {
      const { className, user, authorizations, tableId, tablet, mutations } = request;
      const rows = [...list(optional(tablet.start)), ...list(optional(tablet.end))];
      return [kind, className, user, ...list(authorizations), tableId, ...rows, mutations];
    }
    case 'iterate': {
      const { maySkip, scope, fullCompaction, isUserCompaction, authorizations, tableId, tableName } = request;
      const layers = list(request.layers, ({ className, options }) => [className, ...map(options)]);
      const environment = [scope, fullCompaction, isUserCompaction, ...list(authorizations), tableId, tableName];
      return [kind, ...layers, maySkip, ...environment, ...seekFields(request.seek)];
    }
    case 'seek':
      return [kind, ...seekFields(request.seek)];
    case 'more':
      return [kind];
    // The host knows what it has asked for.
    case 'entries':
      return [request.entries, request.areLast];
    case 'properties':
      return map(request.properties);
  }
}

function seekFields({ range, families: { families, inclusive } }: JavaSeek): Field[] {
  const { start, startInclusive, end, endInclusive } = RangeList.decodeOne(range);
  return [boundOf(start), startInclusive, boundOf(end), endInclusive, ...list(families), inclusive];
}

/** A batch of that key, or of none. */
function boundOf(key: Key | undefined): Uint8Array {
  const bound = new BatchBuilder();
  if (key !== undefined) bound.addKey(key, EMPTY);
  return encodeBatches([bound.finish()]);
}

class FieldReader {
  private readonly view: DataView;
  private at = 0;

  constructor(private readonly message: Uint8Array) {
    this.view = viewOf(message);
  }

  number(): number {
    this.at += LENGTH_BYTES;
    return this.view.getInt32(this.at - LENGTH_BYTES, true);
  }

  flag(): boolean {
    return this.number() !== 0;
  }

  bytes(): Uint8Array {
    const length = this.number();
    this.at += length;
    return this.message.subarray(this.at - length, this.at);
  }

  text(): string {
    return toText(this.bytes());
  }

  list<T>(item: () => T): T[] {
    return Array.from({ length: this.number() }, item);
  }
}

/** Takes a message without its length. */
export function decodeReply(message: Uint8Array): WireReply {
  const fields = new FieldReader(message);
  const texts = (): string[] => fields.list(() => fields.text());
  const kind = fields.text();
  switch (kind) {
    case 'entries':
      return { kind, entries: fields.bytes(), areLast: fields.flag() };
    case 'seek':
      return { kind, source: fields.number(), seek: readSeek(fields) };
    case 'more':
      return { kind, source: fields.number() };
    case 'properties':
      return { kind };
    case 'described':
      return { kind, supertypes: texts(), isValid: fields.flag(), help: fields.flag() ? readHelp(fields) : undefined };
    case 'checked': {
      const finding = () => ({ first: fields.number(), code: fields.number(), description: fields.text() });
      return { kind, count: fields.number(), findings: fields.list(finding) };
    }
    case 'missing':
      return { kind, className: fields.text() };
    case 'failed':
    case 'out of memory':
      return { kind, what: fields.text(), classes: texts() };
    default:
      throw new CumuloError('INTERNAL', `The Java host sent a message of the unknown kind ${kind}`);
  }
}

function readSeek(fields: FieldReader): JavaSeek {
  const bound = (): [Key | undefined, boolean] => {
    const batch = decodeBatch(fields.bytes());
    return [batch.count === 0 ? undefined : batch.key(0), fields.flag()];
  };
  const [[start, startInclusive], [end, endInclusive]] = [bound(), bound()];
  const range = RangeList.encodeOne(new Range(start, end, { startInclusive, endInclusive }));
  return { range, families: { families: fields.list(() => fields.bytes()), inclusive: fields.flag() } };
}

function readHelp(fields: FieldReader): IteratorHelp {
  return {
    defaultName: fields.text(),
    description: fields.text(),
    options: Object.fromEntries(fields.list(() => [fields.text(), fields.text()])),
    freeForm: fields.text() || undefined,
  };
}
