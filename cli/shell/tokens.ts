import { fromLatin1 } from '../../lib/base/bytes.ts';
import { ShellError } from './errors.ts';

/** An escape, a character that may end a token, or a run of others. A lone backslash stands for a cut-off escape. */
const PIECE = /\\x[\dA-Fa-f]{2}|\\(?=x[\dA-Fa-f]?$)|\\.?|[ '"]|[^\\ '"]+/gs;

/** Splits a command into byte strings. Text stands for its UTF-8 bytes, and a quoted part is a token by itself. */
export function tokenize(line: string): Uint8Array[] {
  const tokens: Uint8Array[] = [];
  let token = '';
  let quote: string | undefined;
  const end = (evenIfEmpty: boolean): void => {
    if (evenIfEmpty || token !== '') tokens.push(fromLatin1(token));
    token = '';
  };

  for (const [piece] of Buffer.from(line).toString('latin1').matchAll(PIECE)) {
    if (piece.startsWith('\\')) {
      token += unescaped(piece);
    } else if (piece === quote) {
      end(true);
      quote = undefined;
    } else if (quote === undefined && /^[ '"]$/.test(piece)) {
      end(false);
      if (piece !== ' ') quote = piece;
    } else {
      token += piece;
    }
  }
  if (quote !== undefined) throw new ShellError('badArgument', 'missing terminating quote');
  end(false);
  return tokens;
}

function unescaped(sequence: string): string {
  if (sequence.length === 4) return String.fromCharCode(Number.parseInt(sequence.slice(2), 16));
  if (sequence.length === 1) throw new ShellError('badArgument', 'escape sequence not complete');
  if (sequence === '\\x') throw new ShellError('badArgument', 'expected hex character');
  if (`\\'" `.includes(sequence[1])) return sequence[1];
  throw new ShellError(
    'badArgument',
    'can only escape single quotes, double quotes, the space character, the backslash, and hex input',
  );
}
