import { equalBytes, toBase64, toBytes, toText } from '../base/bytes.ts';
import { type EntryBatch, FAMILY, QUALIFIER, ROW, VALUE, VISIBILITY } from './batch.ts';
import type { Key } from './key.ts';

export interface TextEntry {
  readonly row: string;
  readonly family: string;
  readonly qualifier: string;
  readonly visibility: string;
  readonly timestamp: bigint;
  readonly value: string;
}

/** Bytes as the HTTP API has them in JSON: as text if they are UTF-8. */
export type JsonBytes = string | { readonly base64: string };

/** An entry as the HTTP API has it in JSON. The timestamp is in decimal, because it may be beyond 2^53. */
export interface JsonEntry {
  readonly row: JsonBytes;
  readonly family: JsonBytes;
  readonly qualifier: JsonBytes;
  readonly visibility: JsonBytes;
  readonly timestamp: string;
  readonly value: JsonBytes;
}

/** @internal What `console.log` calls in Node. */
export const INSPECT: unique symbol = Symbol.for('nodejs.util.inspect.custom');

/** @internal */
export function jsonBytes(bytes: Uint8Array): JsonBytes {
  const text = toText(bytes);
  return !text.includes('\ufffd') || equalBytes(toBytes(text), bytes) ? text : { base64: toBase64(bytes) };
}

/** One key and its value. The fields are safe to keep; they share memory with the page that they came in. */
export class Entry {
  readonly #batch: EntryBatch;
  readonly #position: number;

  /** @internal */
  constructor(batch: EntryBatch, position: number) {
    this.#batch = batch;
    this.#position = position;
  }

  get row(): Uint8Array {
    return this.#batch.field(this.#position, ROW);
  }

  get family(): Uint8Array {
    return this.#batch.field(this.#position, FAMILY);
  }

  get qualifier(): Uint8Array {
    return this.#batch.field(this.#position, QUALIFIER);
  }

  get visibility(): Uint8Array {
    return this.#batch.field(this.#position, VISIBILITY);
  }

  get timestamp(): bigint {
    return this.#batch.timestamp(this.#position);
  }

  get value(): Uint8Array {
    return this.#batch.field(this.#position, VALUE);
  }

  get key(): Key {
    return this.#batch.key(this.#position);
  }

  /** The same fields, with bytes read as UTF-8. */
  toText(): TextEntry {
    return {
      row: toText(this.row),
      family: toText(this.family),
      qualifier: toText(this.qualifier),
      visibility: toText(this.visibility),
      timestamp: this.timestamp,
      value: toText(this.value),
    };
  }

  /** What `JSON.stringify` writes. It loses nothing. */
  toJSON(): JsonEntry {
    return {
      row: jsonBytes(this.row),
      family: jsonBytes(this.family),
      qualifier: jsonBytes(this.qualifier),
      visibility: jsonBytes(this.visibility),
      timestamp: String(this.timestamp),
      value: jsonBytes(this.value),
    };
  }

  /** @internal */
  [INSPECT](): TextEntry {
    return this.toText();
  }
}

/** Entries that arrived together. Walking them needs no `await`. */
export class Entries implements Iterable<Entry> {
  /** @internal */
  readonly batch: EntryBatch;

  /** @internal */
  constructor(batch: EntryBatch) {
    this.batch = batch;
  }

  get length(): number {
    return this.batch.count;
  }

  at(position: number): Entry | undefined {
    const from = Math.trunc(position < 0 ? position + this.length : position);
    return from >= 0 && from < this.length ? new Entry(this.batch, from) : undefined;
  }

  toJSON(): JsonEntry[] {
    return Array.from(this, (entry) => entry.toJSON());
  }

  /** @internal */
  [INSPECT](): Entry[] {
    return [...this];
  }

  [Symbol.iterator](): Iterator<Entry> {
    const { batch } = this;
    let position = 0;
    return {
      next: () =>
        position < batch.count
          ? { done: false, value: new Entry(batch, position++) }
          : { done: true, value: undefined },
    };
  }
}
