import { type BytesLike, fromLatin1, printable, toBytes, toLatin1, toText } from '../base/bytes.ts';
import { BytesMemo } from '../base/bytes-memo.ts';
import { CumuloError, invalid } from '../base/errors.ts';
import { checkLimit } from '../base/limits.ts';

/** A term (unquoted, one character per byte), or a group of two or more expressions. */
type Expression = string | { readonly operator: '&' | '|'; readonly operands: readonly Expression[] };

const BARE_TERM = /[A-Za-z0-9_\-:./]+/y;

class Parser {
  private at = 0;

  constructor(private readonly text: string) {}

  parse(): Expression {
    const expression = this.group(0);
    if (this.at < this.text.length) throw this.error('expected & or |');
    return expression;
  }

  private group(depth: number): Expression {
    checkLimit('label depth', depth);
    const operands = [this.operand(depth)];
    const operator = this.text[this.at];
    if (operator !== '&' && operator !== '|') return operands[0];
    while (this.text[this.at] === operator) {
      this.at++;
      operands.push(this.operand(depth));
    }
    if (this.text[this.at] === (operator === '&' ? '|' : '&')) throw this.error('mixing & and | needs parentheses');
    return { operator, operands };
  }

  private operand(depth: number): Expression {
    if (this.text[this.at] === '"') return this.quotedTerm();
    if (this.text[this.at] === '(') {
      this.at++;
      const inner = this.group(depth + 1);
      if (this.text[this.at] !== ')') throw this.error('expected &, | or )');
      this.at++;
      return inner;
    }
    BARE_TERM.lastIndex = this.at;
    const term = BARE_TERM.exec(this.text)?.[0];
    if (term === undefined) throw this.error('expected a term (quote one that holds other than A-Z a-z 0-9 _ - : . /)');
    this.at += term.length;
    return term;
  }

  private quotedTerm(): string {
    let term = '';
    for (this.at++; this.text[this.at] !== '"'; term += this.text[this.at++]) {
      if (this.at >= this.text.length) throw this.error('expected a closing quote');
      if (this.text[this.at] !== '\\') continue;
      const escaped = this.text[++this.at];
      if (escaped !== '"' && escaped !== '\\') throw this.error('only \\" and \\\\ are escapes');
    }
    if (term === '') throw this.error('a term cannot be empty');
    this.at++;
    return term;
  }

  private error(reason: string): CumuloError {
    const shown = printable(fromLatin1(this.text.slice(0, 200)));
    return new CumuloError('INVALID_VISIBILITY', `Invalid label '${shown}' at position ${this.at + 1}: ${reason}`);
  }
}

function parse(label: Uint8Array): Expression | undefined {
  checkLimit('label size', label.length);
  return label.length === 0 ? undefined : new Parser(toLatin1(label)).parse();
}

const validLabels = new BytesMemo((label) => void parse(label));

/** Throws unless `bytes[start, end)` is a well-formed label. */
export function checkLabel(bytes: Uint8Array, start = 0, end = bytes.length): void {
  if (end > start) validLabels.get(bytes, start, end);
}

/** Authorizations as distinct tokens. Those given as text are trimmed. */
export function toAuthorizations(tokens: Iterable<BytesLike>): Uint8Array[] {
  if (typeof tokens === 'string') throw invalid(`Give authorizations as a list, such as ['${tokens}']`);
  const distinct = new Set<string>();
  for (const token of tokens) distinct.add(toLatin1(toBytes(typeof token === 'string' ? token.trim() : token)));
  if (distinct.has('')) throw invalid('An authorization cannot be empty');
  return [...distinct].sort().map(fromLatin1);
}

/** A test of whether the authorizations satisfy a label. A malformed label is an error. */
export function labelEvaluator(authorizations: readonly Uint8Array[]): (label: Uint8Array) => boolean {
  const held = new Set(authorizations.map(toLatin1));
  const satisfied = (expression: Expression): boolean => {
    if (typeof expression === 'string') return held.has(expression);
    return expression.operator === '&' ? expression.operands.every(satisfied) : expression.operands.some(satisfied);
  };
  return (label) => {
    const expression = parse(label);
    return expression === undefined || satisfied(expression);
  };
}

function quote(term: string): string {
  BARE_TERM.lastIndex = 0;
  return BARE_TERM.exec(term)?.[0] === term ? term : `"${term.replace(/["\\]/g, '\\$&')}"`;
}

function compareExpressions(a: Expression, b: Expression): number {
  if (typeof a === 'string' && typeof b === 'string') return Number(a > b) - Number(a < b);
  if (typeof a === 'string' || typeof b === 'string') return typeof a === 'string' ? -1 : 1;
  if (a.operator !== b.operator) return a.operator === '|' ? -1 : 1;
  let order = a.operands.length - b.operands.length;
  for (let i = 0; order === 0 && i < a.operands.length; i++) order = compareExpressions(a.operands[i], b.operands[i]);
  return order;
}

function normalize(expression: Expression): Expression {
  if (typeof expression === 'string') return expression;
  const { operator } = expression;
  const operands = expression.operands
    .map(normalize)
    .flatMap((each) => (typeof each !== 'string' && each.operator === operator ? each.operands : [each]))
    .sort(compareExpressions)
    .filter((each, i, sorted) => i === 0 || compareExpressions(sorted[i - 1], each) !== 0);
  return operands.length === 1 ? operands[0] : { operator, operands };
}

function format(expression: Expression): string {
  if (typeof expression === 'string') return quote(expression);
  return expression.operands
    .map((each) => (typeof each === 'string' ? format(each) : `(${format(each)})`))
    .join(expression.operator);
}

function inFormOf<T extends BytesLike>(original: T, latin1: string): SameForm<T> {
  const bytes = fromLatin1(latin1);
  return (typeof original === 'string' ? toText(bytes) : bytes) as SameForm<T>;
}

type SameForm<T extends BytesLike> = T extends string ? string : Uint8Array;

/** Visibility expressions such as `(admin|system)&audit`. */
export const Visibility = {
  /** Whether a reader with these authorizations sees an entry with this label. A malformed label is an error. */
  allows(label: BytesLike, authorizations: Iterable<BytesLike>): boolean {
    return labelEvaluator(toAuthorizations(authorizations))(toBytes(label));
  },

  /** The canonical form of a label. Labels are stored as written, so `a&b` and `b&a` are otherwise different cells. */
  flatten<T extends BytesLike>(label: T): SameForm<T> {
    const expression = parse(toBytes(label));
    return inFormOf(label, expression === undefined ? '' : format(normalize(expression)));
  },

  /** An authorization as one term of a label, quoted if it has to be. */
  quote<T extends BytesLike>(authorization: T): SameForm<T> {
    return inFormOf(authorization, quote(toLatin1(toBytes(authorization))));
  },
};
