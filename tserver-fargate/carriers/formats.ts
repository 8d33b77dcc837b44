// The forms that parameters and results take in the body of an HTTP message.

import { toBytes } from '../../lib/base/bytes.ts';
import { invalid } from '../../lib/base/errors.ts';
import { pack, unpack } from '../../lib/base/packing.ts';
import { decodeBatch } from '../../lib/data/batch-codec.ts';
import { ARROW_TYPE, entriesField, mutationsField } from '../../lib/rpc/bulk-fields.ts';
import { BINARY_TYPE, type WireError } from '../../lib/rpc/channel.ts';
import type { MethodName } from '../../lib/rpc/methods.ts';
import { entryList, fromJson, toJson } from './json.ts';

export interface Body {
  readonly type: string;
  readonly bytes: Uint8Array;
}

export interface WireFormat {
  readonly limit: 'request size' | 'JSON size';
  /** What it returns is still to be validated. */
  params(method: MethodName, body: Uint8Array): unknown;
  result(method: MethodName, result: Record<string, unknown>): Body | Promise<Body>;
  error(error: WireError): Body;
}

export function jsonBody(value: unknown): Body {
  return { type: 'application/json', bytes: toBytes(toJson(value)) };
}

const JSON_FORMAT: WireFormat = {
  limit: 'JSON size',
  params: (_, body) => fromJson(body),
  result(method, result) {
    const field = entriesField(method);
    return jsonBody(field === undefined ? result : { ...result, [field]: entryList(result[field] as Uint8Array) });
  },
  error: (error) => jsonBody({ error }),
};

const PACKED_FORMAT: WireFormat = {
  limit: 'request size',
  params: (_, body) => unpack(body),
  result: (_, result) => ({ type: BINARY_TYPE, bytes: pack({ result }) }),
  error: (error) => ({ type: BINARY_TYPE, bytes: pack({ error }) }),
};

/** Mutations and entries are the records, and the other fields are JSON in the schema's metadata. Loaded when first used. */
const ARROW_FORMAT: WireFormat = {
  limit: 'request size',
  async params(method, body) {
    const field = mutationsField(method);
    if (field === undefined) throw invalid(`${method} takes no mutations, so send its parameters as JSON`);
    const { json, mutations } = (await import('./arrow/mutations.ts')).readMutations(body);
    const others = fromJson(json);
    if (typeof others !== 'object' || others === null || field in others) {
      throw invalid(`The metadata "cumulo" must be a JSON object of the parameters other than ${field}`);
    }
    return { ...others, [field]: mutations };
  },
  async result(method, result) {
    const field = entriesField(method);
    if (field === undefined) return jsonBody(result);
    const { [field]: entries, ...others } = result;
    const { writeEntries } = await import('./arrow/entries.ts');
    return { type: ARROW_TYPE, bytes: writeEntries(decodeBatch(entries as Uint8Array), toJson(others)) };
  },
  error: JSON_FORMAT.error,
};

/** By the value of `content-type` or `accept`. */
export function formatOf(mediaType: string | undefined): WireFormat {
  if (mediaType === BINARY_TYPE) return PACKED_FORMAT;
  return mediaType?.split(/\s*[,;]/, 1)[0].toLowerCase() === ARROW_TYPE ? ARROW_FORMAT : JSON_FORMAT;
}
