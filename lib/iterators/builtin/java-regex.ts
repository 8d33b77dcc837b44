import { invalid } from '../../data/errors.ts';

const LINE_ENDS = String.raw`\n\r\x{85}\x{2028}\x{2029}`;

const POSIX_CLASSES = /^(Lower|Upper|ASCII|Alpha|Digit|Alnum|Punct|Graph|Print|Blank|Cntrl|XDigit|Space)$/;

const ESCAPE = String.raw`\\Q.*?(?:\\E|$)|\\[pPx]\{[^}]*\}|\\u[dD][89abAB]..\\u[dD][c-fC-F]..|\\u[\da-fA-F]{4}|\\0[0-3]?[0-7]{1,2}|\\c.|\\.`;
const IN_CLASS = new RegExp(`${ESCAPE}|&&|.`, 'suy');
const OUTSIDE_CLASS = new RegExp(
  String.raw`${ESCAPE}|\(\?<?[=!]|\(\?[a-zA-Z-]*[:)]|\(\?.|\[\^?\]?|(?:[*+?]|\{\d+,?\d*\})[+?]?|.`,
  'suy',
);

/** Compiling and matching take time in proportion to this, on a thread that serves others too. */
const MAX_EXPANDED_LENGTH = 10_000;

function unsupported(what: string): Error {
  return invalid(`${what} are not supported: patterns run on RE2, which matches in linear time`);
}

function literal(text: string): string {
  return Array.from(text, (char) => `\\x{${char.codePointAt(0)?.toString(16)}}`).join('');
}

function translateEscape(token: string, inClass: boolean): string {
  const set = (members: string): string => (inClass ? members : `[${members}]`);
  const [, kind] = token;
  const rest = token.slice(2);
  if (/[1-9k]/.test(kind)) throw unsupported('back-references');
  if (kind === 'Q') return literal(rest.replace(/\\E$/, ''));
  if (kind === 'u' && rest !== '') return literal(JSON.parse(`"${token}"`));
  if (kind === '0' && rest !== '') return literal(String.fromCharCode(Number.parseInt(rest, 8)));
  if (kind === 'c' && rest !== '') return literal(String.fromCharCode(rest.charCodeAt(0) ^ 64));
  if (kind === 'e') return literal('\x1b');
  // Java counts the vertical tab as white space.
  if (kind === 's' || kind === 'S') return set(kind === 's' ? '[:space:]' : '[:^space:]');
  if (kind === 'v') return set(String.raw`\x0b\f${LINE_ENDS}`);
  if (kind === 'R' && !inClass) return String.raw`(?:\r\n|[\x0b\f${LINE_ENDS}])`;
  if ((kind === 'p' || kind === 'P') && rest !== '') {
    const name = rest.slice(1, -1);
    if (POSIX_CLASSES.test(name)) return set(`[:${kind === 'P' ? '^' : ''}${name.toLowerCase()}:]`);
    return `\\${kind}{${name.replace(/^Is/, '')}}`;
  }
  return token;
}

/** The flags in force after `(?is-m)` or `(?s:`. */
function applyFlags(flags: string, token: string): string {
  const [on, off = ''] = token.slice(2, -1).split('-');
  if (/[^imsu]/.test(on + off)) throw unsupported('flags other than i, m, s and u');
  return [...flags, ...on].filter((each) => !off.includes(each)).join('');
}

/** About how long a pattern is once each `x{n}` is written out. */
class ExpandedLength {
  private readonly groupStarts: number[] = [];
  private total = 0;
  private lastItem = 0;

  /** Requires: a token from outside a character class. */
  add(token: string): void {
    const repeats = /^\{(?:\d+,)?(\d+),?\}/.exec(token)?.[1];
    if (token[0] === '(' && !token.endsWith(')')) this.groupStarts.push(this.total);
    else if (token === ')') this.lastItem = this.total - (this.groupStarts.pop() ?? 0);
    else if (repeats !== undefined) this.total += this.lastItem * Math.max(Number(repeats) - 1, 0);
    else {
      this.lastItem = 1;
      this.total += token.startsWith('\\Q') ? token.length : 1;
    }
    if (this.total > MAX_EXPANDED_LENGTH) {
      throw invalid(`it is over ${MAX_EXPANDED_LENGTH} characters long, with its repeats written out`);
    }
  }
}

/**
 * Rewrites a pattern in Java's syntax for RE2, and refuses what RE2 cannot do or would read otherwise. `searching`
 * says that it may match a part of the text.
 */
export function translateJavaRegex(pattern: string, searching: boolean): string {
  const enclosingFlags: string[] = [];
  let flags = '';
  let inClass = false;

  const translate = (token: string): string => {
    if (token.length > 1 && token[0] === '\\') return translateEscape(token, inClass);
    if (inClass) {
      if (token === '[' || token === '&&') throw unsupported('nested and intersected character classes');
      inClass = token !== ']';
      return token;
    }
    if (/^\(\?<?[=!]/.test(token)) throw unsupported('look-ahead and look-behind');
    if (token === '(?>') throw unsupported('atomic groups');
    if (/^[*+?{].*\+$/.test(token)) throw unsupported('possessive quantifiers');
    if (token[0] === '(' && !token.endsWith(')')) enclosingFlags.push(flags);
    if (/^\(\?.*[:)]$/.test(token)) {
      flags = applyFlags(flags, token);
      // RE2 always folds case by Unicode's rules, which is all that `u` asks for.
      return token
        .replaceAll('u', '')
        .replace(/-(?=[:)])/, '')
        .replace('(?)', '');
    }
    if (token === ')') flags = enclosingFlags.pop() ?? flags;
    if (token === '.' && !flags.includes('s')) return `[^${LINE_ENDS}]`;
    // In Java it also matches before a last line end.
    if (token === '$' && searching && !flags.includes('m')) return String.raw`(?:(?:\r\n|[${LINE_ENDS}])?\z)`;
    inClass = token[0] === '[';
    return token;
  };

  const length = new ExpandedLength();
  let translated = '';
  for (let at = 0; at < pattern.length; ) {
    const tokens = inClass ? IN_CLASS : OUTSIDE_CLASS;
    tokens.lastIndex = at;
    const token = tokens.exec(pattern)?.[0] ?? pattern[at];
    if (!inClass) length.add(token);
    translated += translate(token);
    at += token.length;
  }
  return translated;
}
