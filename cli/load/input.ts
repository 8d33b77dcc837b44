import { accessSync, constants, createReadStream, statSync } from 'node:fs';
import { addAbortSignal, pipeline, type Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { createGunzip } from 'node:zlib';
import { concatBytes } from '../../lib/base/bytes.ts';
import { CumuloError, invalid } from '../../lib/base/errors.ts';
import { checkAborted, ignore } from '../../lib/base/runtime/waiting.ts';
import { reasonOf } from '../../lib/host/system-error.ts';
import { decode, markedEncoding } from './decoding.ts';
import { describeBinary, looksBinary, SIGNATURE_BYTES } from './file-kinds.ts';
import { peek } from './peek.ts';
import type { Notify } from './records.ts';

/** A file's bytes, unpacked if they were gzipped. */
export interface ByteInput {
  /** For messages. */
  readonly name: string;
  readonly isGzipped: boolean;
  /** Enough to tell the kind of file. */
  readonly start: Uint8Array;
  /** All of the bytes, from the start. They can be read once. */
  readonly chunks: AsyncGenerator<Uint8Array>;
}

/** A file's text, of which the start can be looked at first. */
export interface TextInput {
  /** For messages. */
  readonly name: string;
  /** Whether the file starts with a byte-order mark, which is no part of its text. */
  readonly isMarked: boolean;
  readonly head: string;
  /** All of the text, from the start. It can be read once. */
  readonly pieces: AsyncIterable<string>;
}

const HEAD_CHARACTERS = 256 * 1024;
const GZIP = [0x1f, 0x8b];

/** The size of a file, or 0 where that is unknown, as for a pipe. Fails now if reading it would fail later. */
export function checkReadable(file: string): number {
  if (file === '-') return 0;
  try {
    accessSync(file, constants.R_OK);
    const stats = statSync(file);
    return stats.isFile() ? stats.size : 0;
  } catch (error) {
    throw invalid(`Cannot read ${file}: ${reasonOf(error)}`);
  }
}

export function openFile(file: string): Readable {
  return file === '-' ? process.stdin : createReadStream(file);
}

/** The stream's bytes, which end in the signal's error once it aborts. */
export async function* untilAborted(source: Readable, signal: AbortSignal): AsyncGenerator<Uint8Array> {
  try {
    yield* addAbortSignal(signal, source);
    // Ctrl-C also ends a program that pipes the input, and what it cut short must not pass for whole. The signal can be
    // reported one turn of the event loop later than the end of the pipe.
    await setImmediate();
    await setImmediate();
  } finally {
    checkAborted(signal);
  }
}

export async function unpack(name: string, source: AsyncIterable<Uint8Array>): Promise<ByteInput> {
  let { start, all } = await peek(named(name, source), SIGNATURE_BYTES);
  const isGzipped = startsWith(concatBytes(start), GZIP);
  if (isGzipped) {
    ({ start, all } = await peek(named(name, pipeline(all, createGunzip(), ignore)), SIGNATURE_BYTES));
  }
  return { name, isGzipped, start: concatBytes(start), chunks: all };
}

/** What the bytes themselves show overrides `encoding`. */
export async function readText(input: ByteInput, encoding: string | undefined, notify: Notify): Promise<TextInput> {
  const { name, start: first, chunks } = input;
  const binary = describeBinary(first);
  if (binary !== undefined) throw invalid(`${name} is ${binary}`);
  const marked = markedEncoding(first);
  if (marked === 'utf-32') throw invalid(`${name} is UTF-32, or not text at all. Save it as UTF-8`);
  if ((marked ?? encoding) === undefined && looksBinary(first)) {
    throw invalid(`${name} is not text. Convert it to CSV, JSON Lines or Parquet first; for an RFile, use bulk-import`);
  }
  const text = await peek(decode(chunks, marked ?? encoding, name, notify), HEAD_CHARACTERS);
  const head = text.start.join('');
  const markLength = head.startsWith('\ufeff') ? 1 : 0;
  return { name, isMarked: markLength > 0, head: head.slice(markLength), pieces: skip(text.all, markLength) };
}

export async function* skip(pieces: AsyncIterable<string>, characters: number): AsyncGenerator<string> {
  let left = characters;
  for await (const piece of pieces) {
    if (left < piece.length) yield piece.slice(Math.max(left, 0));
    left -= piece.length;
  }
}

function startsWith(bytes: Uint8Array, magic: readonly number[]): boolean {
  return magic.every((byte, i) => bytes[i] === byte);
}

async function* named(name: string, source: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  try {
    yield* source;
  } catch (error) {
    throw error instanceof CumuloError ? error : invalid(`Cannot read ${name}: ${reasonOf(error)}`);
  }
}
