import { invalid } from '../../../base/errors.ts';

/** `\Q…\E` as escapes of single characters, so that nothing else needs to know of it. */
function withoutQuotes(pattern: string): string {
  const escaped = (char: string): string =>
    /[a-z\d]/i.test(char) ? `\\x{${char.charCodeAt(0).toString(16)}}` : `\\${char}`;
  return pattern.replace(/\\Q(.*?)(?:\\E|$)|\\./gs, (whole, quoted?: string) =>
    quoted === undefined ? whole : Array.from(quoted, escaped).join(''),
  );
}

const BLANK = /[ \t-\r]+|#[^\0\n\r\x85\u2028\u2029]*/y;
const BLANK_IN_UNIX_LINES = /[ \t-\r]+|#[^\0\n]*/y;

/** Each level is a few calls deep, here and in RE2. */
const MAX_DEPTH = 200;

/** A place in a pattern, and the flags in force there. */
export class Cursor {
  flags = '';
  private readonly pattern: string;
  private at = 0;
  private depth = 0;

  constructor(pattern: string) {
    this.pattern = withoutQuotes(pattern);
  }

  /** Moves past the token if it is next, after any space and comments that `(?x)` allows. Requires: it is sticky. */
  take(token: RegExp): RegExpExecArray | undefined {
    if (this.flags.includes('x')) while (this.takeAdjacent(this.flags.includes('d') ? BLANK_IN_UNIX_LINES : BLANK));
    return this.takeAdjacent(token);
  }

  takeAdjacent(token: RegExp): RegExpExecArray | undefined {
    token.lastIndex = this.at;
    const match = token.exec(this.pattern) ?? undefined;
    this.at += match?.[0].length ?? 0;
    return match;
  }

  nested<T>(read: () => T): T {
    if (++this.depth > MAX_DEPTH) throw invalid(`its groups or classes are nested over ${MAX_DEPTH} deep`);
    const result = read();
    this.depth--;
    return result;
  }
}
