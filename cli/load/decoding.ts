import { isAscii } from 'node:buffer';
import { concatBytes, toLatin1 } from '../../lib/base/bytes.ts';
import { invalid } from '../../lib/base/errors.ts';
import { peek, prepended } from './peek.ts';
import type { Notify } from './records.ts';
import { holdsUnassigned, holdsUtf8, readsAsWestern } from './windows-1252.ts';

const GUESS_BYTES = 256 * 1024;
const NAME_IT = "Name the file's encoding, such as --encoding windows-1250 or shift_jis, or save it as UTF-8";

/** Names the file and the line that is reached by the text given out so far, and then `more`. */
type Place = (more: string) => string;

/** Four bytes are enough to tell. Text in UTF-16 that starts in ASCII shows itself even without a byte-order mark. */
export function markedEncoding([a, b, c, d]: Uint8Array): string | undefined {
  if (a === 0xef && b === 0xbb && c === 0xbf) return 'utf-8';
  if ((c === 0 && d === 0 && (b === 0xfe || b === 0)) || (a === 0 && b === 0)) return 'utf-32';
  if ((a === 0xff && b === 0xfe) || (b === 0 && d === 0)) return 'utf-16le';
  if ((a === 0xfe && b === 0xff) || (a === 0 && c === 0)) return 'utf-16be';
  return undefined;
}

export function checkEncoding(name: string): void {
  try {
    new TextDecoder(name);
  } catch {
    throw invalid(`There is no encoding '${name}'. Names are such as utf-8, windows-1252, shift_jis, gbk and euc-kr`);
  }
}

export function countLineEnds(text: string): number {
  return text.includes('\n') || text.includes('\r') ? (text.match(/\r\n?|\n/g)?.length ?? 0) : 0;
}

/** The text of a file, in pieces that never end inside a line end. Without an encoding, it is guessed. */
export async function* decode(
  bytes: AsyncGenerator<Uint8Array>,
  encoding: string | undefined,
  name: string,
  notify: Notify,
): AsyncGenerator<string> {
  let line = 1;
  let held = '';
  const place: Place = (more) => `${name}, line ${line + countLineEnds(held + more)}`;
  for await (const decoded of encoding ? decodeAs(bytes, encoding, place) : decodeByGuess(bytes, place, notify)) {
    const text = held + decoded;
    held = text.endsWith('\r') ? '\r' : '';
    const piece = held === '' ? text : text.slice(0, -1);
    line += countLineEnds(piece);
    yield piece;
  }
  yield held;
}

async function* decodeAs(bytes: AsyncIterable<Uint8Array>, encoding: string, place: Place): AsyncGenerator<string> {
  const decoder = new TextDecoder(encoding, { fatal: true, ignoreBOM: true });
  function decoded(chunk: Uint8Array | undefined): string {
    try {
      return decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      // The chunk may start inside a character, which is no fault.
      const [beforeFault] = decodeLeniently(chunk, encoding)
        .replace(/^\ufffd{1,3}/, '')
        .split('\ufffd', 1);
      throw invalid(`${place(beforeFault)}: this is not ${encoding.toUpperCase()} text\n${NAME_IT}`);
    }
  }
  for await (const chunk of bytes) yield decoded(chunk);
  yield decoded(undefined);
}

/** ASCII reads the same either way, so the guess waits for the first other byte, however late that comes. */
async function* decodeByGuess(bytes: AsyncGenerator<Uint8Array>, place: Place, notify: Notify): AsyncGenerator<string> {
  let before = '';
  for await (const chunk of bytes) {
    const ascii = isAscii(chunk) ? chunk.length : chunk.findIndex((byte) => byte >= 0x80);
    const text = toLatin1(chunk.subarray(0, ascii));
    before = text.at(-1) ?? before;
    yield text;
    if (ascii === chunk.length) continue;

    const { start, all } = await peek(prepended([chunk.subarray(ascii)], bytes), GUESS_BYTES);
    const sample = concatBytes(start);
    if (startsAsUtf8(sample)) return yield* decodeAs(all, 'utf-8', place);
    const notUtf8 = place(decodeLeniently(sample, 'utf-8').split('\ufffd', 1)[0]);
    checkWindows1252(before + toLatin1(sample), notUtf8);
    if (!readsAsWestern(before + decodeLeniently(sample, 'windows-1252'))) throw unknownEncoding(notUtf8);
    notify(`${notUtf8}: this is not UTF-8, so the file is read as Windows-1252. If that is wrong, use --encoding`);
    return yield* decodeAs(checkedAsWindows1252(all, before, notUtf8), 'windows-1252', place);
  }
}

function startsAsUtf8(sample: Uint8Array): boolean {
  try {
    new TextDecoder('utf-8', { fatal: true }).decode(sample, { stream: sample.length >= GUESS_BYTES });
    return true;
  } catch {
    return false;
  }
}

/** The rest of the file can still prove the guess wrong. */
async function* checkedAsWindows1252(
  chunks: AsyncIterable<Uint8Array>,
  before: string,
  notUtf8: string,
): AsyncGenerator<Uint8Array> {
  // A sequence of UTF-8 may span chunks.
  let carried = before;
  for await (const chunk of chunks) {
    const bytes = carried + toLatin1(chunk);
    checkWindows1252(bytes, notUtf8);
    carried = /.?[\x80-\xff]*$/s.exec(bytes.slice(-8))?.[0] ?? '';
    yield chunk;
  }
}

function checkWindows1252(bytes: string, notUtf8: string): void {
  if (holdsUtf8(bytes)) {
    throw invalid(
      `${notUtf8}: this is not UTF-8 text, though other parts of the file seem to be\n` +
        "Mend that line, or name the whole file's encoding, such as --encoding windows-1252",
    );
  }
  if (holdsUnassigned(bytes)) throw unknownEncoding(notUtf8);
}

function unknownEncoding(notUtf8: string): Error {
  return invalid(`${notUtf8}: this is not UTF-8 text, and the file does not read as Windows-1252\n${NAME_IT}`);
}

/** Only when it streams does Node 20 tell Windows-1252 from Latin-1. */
function decodeLeniently(bytes: Uint8Array | undefined, encoding: string): string {
  return new TextDecoder(encoding).decode(bytes, { stream: true });
}
