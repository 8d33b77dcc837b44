import { readFile } from 'node:fs/promises';
import { collect } from '../../lib/base/collections.ts';
import { checkLimit } from '../../lib/base/limits.ts';
import { reasonOf } from '../../lib/host/system-error.ts';
import { markedEncoding } from '../load/decoding.ts';
import { ShellError } from './errors.ts';

export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

export const LINE_END = /\r\n?|\n/;

/** The lines of UTF-8 or UTF-16 text, each as soon as it is whole, without line ends or a byte-order mark. */
export async function* textLines(chunks: Chunks, name: string): AsyncGenerator<string, void> {
  let decode: ((chunk?: Uint8Array) => string) | undefined;
  let open = '';
  let afterReturn = false;
  for await (const chunk of chunks) {
    decode ??= decoderFor(chunk, name);
    const text = decode(chunk);
    const lines = (afterReturn ? text.replace(/^\n/, '') : text).split(LINE_END);
    if (text !== '') afterReturn = text.endsWith('\r');
    lines[0] = open + lines[0];
    checkLimit('request size', lines[0].length);
    open = lines.pop() ?? '';
    yield* lines;
  }
  open += decode?.() ?? '';
  if (open !== '') yield open;
}

/** Reads the whole file first, so that nothing is done with one that turns out to be unreadable. */
export async function fileLines(file: string): Promise<string[]> {
  const bytes = await readFile(file).catch((error: unknown) => {
    throw new ShellError('io', `Cannot read ${file}: ${reasonOf(error)}`);
  });
  return collect(textLines([bytes], file));
}

function decoderFor(start: Uint8Array, name: string): (chunk?: Uint8Array) => string {
  const encoding = markedEncoding(start) ?? 'utf-8';
  const refusal = (): Error => new ShellError('io', `${name} is not UTF-8 text. Save it as UTF-8`);
  if (encoding === 'utf-32') throw refusal();
  const decoder = new TextDecoder(encoding, { fatal: true });
  return (chunk) => {
    try {
      return decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      throw refusal();
    }
  };
}
