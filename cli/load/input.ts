import { accessSync, constants, createReadStream, statSync } from 'node:fs';
import { addAbortSignal, pipeline, type Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { createGunzip } from 'node:zlib';
import { concatBytes } from '../../lib/data/bytes.ts';
import { CumuloError, invalid } from '../../lib/data/errors.ts';
import { checkAborted, ignore } from '../../lib/data/runtime/waiting.ts';
import { reasonOf } from '../system-error.ts';
import { decode, markedEncoding } from './decoding.ts';

/** A file's text, of which the start can be looked at first. */
export interface TextInput {
  /** For messages. */
  readonly name: string;
  readonly head: string;
  /** All of the text, from the start. It can be read once. */
  readonly pieces: AsyncIterable<string>;
}

const HEAD_CHARACTERS = 256 * 1024;
const GZIP = [0x1f, 0x8b];
const WORKBOOKS = [
  [0x50, 0x4b, 0x03, 0x04],
  [0xd0, 0xcf, 0x11, 0xe0],
];

/** The size of a file, or 0 where that is unknown. Fails now if reading it would fail later. */
export function checkReadable(file: string): number {
  if (file === '-') return 0;
  try {
    accessSync(file, constants.R_OK);
    const stats = statSync(file);
    if (stats.isDirectory()) throw new Error('it is a folder; name the files in it');
    return stats.size;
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

/** Unpacks and decodes. What the bytes themselves show overrides `encoding`. */
export async function readText(
  name: string,
  source: AsyncIterable<Uint8Array>,
  encoding = 'utf-8',
): Promise<TextInput> {
  let { start, all } = await peek(named(name, source), 4);
  if (startsWith(concatBytes(start), GZIP)) {
    ({ start, all } = await peek(named(name, pipeline(all, createGunzip(), ignore)), 4));
  }
  const first = concatBytes(start);
  if (WORKBOOKS.some((magic) => startsWith(first, magic))) {
    throw invalid(`${name} is a workbook or a zip archive. Save it as CSV, or unpack it`);
  }
  const marked = markedEncoding(first);
  if (marked === 'utf-32') throw invalid(`${name} is UTF-32, or not text at all. Save it as UTF-8`);
  const text = await peek(decode(all, marked ?? encoding, name), HEAD_CHARACTERS);
  return { name, head: text.start.join(''), pieces: text.all };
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

/** Reads chunks until they add up to `length`, without using them up. */
async function peek<T extends { readonly length: number }>(
  chunks: AsyncGenerator<T>,
  length: number,
): Promise<{ start: T[]; all: AsyncGenerator<T> }> {
  const start: T[] = [];
  for (let seen = 0; seen < length; seen += start[start.length - 1].length) {
    const { done, value } = await chunks.next();
    if (done) break;
    start.push(value);
  }
  async function* all(): AsyncGenerator<T> {
    yield* start;
    yield* chunks;
  }
  return { start, all: all() };
}
