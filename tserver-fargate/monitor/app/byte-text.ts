// Bytes as people read and type them: UTF-8 where it is that, and otherwise the shell's \xNN. Each undoes the other.
import { concatBytes, printable, toBytes } from '../../../lib/base/bytes.ts';

/** Invisible characters are spelt out too, so that two rows that differ never look alike. */
const SPELT_OUT = /[\\\p{C}\p{Zl}\p{Zp}]/gu;

export function showBytes(bytes: Uint8Array, maxBytes = bytes.length): string {
  const shown = bytes.subarray(0, maxBytes);
  const cut = shown.length < bytes.length;
  let text: string;
  try {
    text = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })
      .decode(shown, { stream: cut })
      .replace(SPELT_OUT, (character) => printable(toBytes(character)));
  } catch {
    text = printable(shown);
  }
  return cut ? `${text}…` : text;
}

export function parseBytes(text: string): Uint8Array {
  const pieces = text.split(/(\\x[0-9a-fA-F]{2}|\\\\)/).map((piece, i) => {
    if (i % 2 === 0) return toBytes(piece);
    return piece === '\\\\' ? toBytes('\\') : Uint8Array.of(Number.parseInt(piece.slice(2), 16));
  });
  return concatBytes(pieces);
}
