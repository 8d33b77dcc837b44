import { invalid } from '../../lib/data/errors.ts';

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

/**
 * The text of a file, in pieces that never end inside a line end. A code page is never guessed, since a wrong guess
 * would store other letters than were typed.
 */
export async function* decode(
  bytes: AsyncIterable<Uint8Array>,
  encoding: string,
  name: string,
): AsyncGenerator<string> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  let line = 1;
  const decoded = (chunk: Uint8Array | undefined): string => {
    try {
      return decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      throw invalid(
        `${name}, line ${line + linesBeforeFault(chunk, encoding)}: this is not ${encoding.toUpperCase()} text\n` +
          "Name the file's encoding, such as --encoding windows-1252, or save it as UTF-8",
      );
    }
  };
  let held = '';
  for await (const chunk of bytes) {
    const text = held + decoded(chunk);
    held = text.endsWith('\r') ? '\r' : '';
    const piece = held === '' ? text : text.slice(0, -1);
    line += countLineEnds(piece);
    yield piece;
  }
  yield held + decoded(undefined);
}

function linesBeforeFault(chunk: Uint8Array | undefined, encoding: string): number {
  const lenient = new TextDecoder(encoding).decode(chunk, { stream: true });
  // The chunk may start inside a character, which is no fault.
  return countLineEnds(lenient.replace(/^\ufffd{1,3}/, '').split('\ufffd', 1)[0]);
}
