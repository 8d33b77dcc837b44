// The forms that parameters and results take in the body of an HTTP message.

import { toBytes } from '../../lib/base/bytes.ts';
import { invalid } from '../../lib/base/errors.ts';
import { packedPieces } from '../../lib/base/long-json/packing.ts';
import type { Pieces } from '../../lib/base/long-json/pieces.ts';
import { readJson, readPacked, withFields } from '../../lib/base/long-json/reading.ts';
import { jsonPieces, toJson } from '../../lib/base/long-json/writing.ts';
import { pack } from '../../lib/base/packing.ts';
import type { Steps } from '../../lib/base/runtime/steps.ts';
import { decodeBatch } from '../../lib/data/batch-codec.ts';
import { ARROW_TYPE, entriesField, mutationsField } from '../../lib/rpc/bulk-fields.ts';
import { BINARY_TYPE, type WireError } from '../../lib/rpc/channel.ts';
import { METHODS, type MethodName, type Result } from '../../lib/rpc/methods.ts';
import { EntryList } from './entry-list.ts';
import { UnreadMutations } from './requests/long-params.ts';

const JSON_TYPE = 'application/json';

export interface Body {
  readonly type: string;
  readonly bytes: Uint8Array;
}

export interface ResultBody {
  readonly type: string;
  /** Each call starts from the beginning. */
  pieces(): Pieces;
}

export interface WireFormat {
  readonly limit: 'request size' | 'JSON size';
  /** What the steps give is still to be validated, and its long fields are still to be read. */
  params(method: MethodName, body: Uint8Array): Steps<unknown> | Promise<Steps<unknown>>;
  result(method: MethodName, result: Record<string, unknown>): ResultBody | Promise<ResultBody>;
  error(error: WireError): Body;
}

export function jsonBody(value: unknown): Body {
  return { type: JSON_TYPE, bytes: toBytes(toJson(value)) };
}

function* paramsFrom(method: MethodName, reading: Steps<unknown>): Steps<unknown> {
  return yield* withFields(yield* reading, METHODS[method].params.entries);
}

/** The result's fields that hold encoded batches, with lists in their place. */
function listsOf(method: MethodName, result: Record<string, unknown>): object {
  if (method === 'changes') {
    const changes = (result as Result<'changes'>).changes.map(({ updates, ...change }) => ({
      ...change,
      updates: updates && new EntryList(decodeBatch(updates), 'updates'),
    }));
    return { changes };
  }
  const field = entriesField(method);
  return field === undefined ? {} : { [field]: new EntryList(decodeBatch(result[field] as Uint8Array), 'entries') };
}

const JSON_FORMAT: WireFormat = {
  limit: 'JSON size',
  params: (method, body) => paramsFrom(method, readJson(body)),
  result(method, result) {
    const spelledOut = { ...result, ...listsOf(method, result) };
    return { type: JSON_TYPE, pieces: () => jsonPieces(spelledOut) };
  },
  error: (error) => jsonBody({ error }),
};

const PACKED_FORMAT: WireFormat = {
  limit: 'request size',
  params: (method, body) => paramsFrom(method, readPacked(body)),
  result: (_, result) => ({ type: BINARY_TYPE, pieces: () => packedPieces({ result }) }),
  error: (error) => ({ type: BINARY_TYPE, bytes: pack({ error }) }),
};

function* withMutations(reading: Steps<unknown>, field: string, mutations: UnreadMutations): Steps<object> {
  const others = yield* reading;
  if (typeof others !== 'object' || others === null || field in others) {
    throw invalid(`The metadata "cumulo" must be a JSON object of the parameters other than ${field}`);
  }
  return { ...others, [field]: mutations };
}

/** Mutations and entries are the records, and the other fields are JSON in the schema's metadata. Loaded when first used. */
const ARROW_FORMAT: WireFormat = {
  limit: 'request size',
  async params(method, body) {
    const field = mutationsField(method);
    if (field === undefined) throw invalid(`${method} takes no mutations, so send its parameters as JSON`);
    const { json, encode } = (await import('./arrow/mutations.ts')).openMutations(body);
    return withMutations(paramsFrom(method, readJson(json)), field, new UnreadMutations(encode));
  },
  async result(method, result) {
    const field = entriesField(method);
    if (field === undefined) return JSON_FORMAT.result(method, result);
    const { [field]: entries, ...others } = result;
    const { entryPieces } = await import('./arrow/entries.ts');
    return { type: ARROW_TYPE, pieces: () => entryPieces(decodeBatch(entries as Uint8Array), toJson(others)) };
  },
  error: JSON_FORMAT.error,
};

/** By the value of `content-type` or `accept`. */
export function formatOf(mediaType: string | undefined): WireFormat {
  if (mediaType === BINARY_TYPE) return PACKED_FORMAT;
  return mediaType?.split(/\s*[,;]/, 1)[0].toLowerCase() === ARROW_TYPE ? ARROW_FORMAT : JSON_FORMAT;
}
