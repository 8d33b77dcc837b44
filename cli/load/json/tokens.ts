import { type ParsedTokenInfo, Tokenizer, TokenParser, TokenType } from '@streamparser/json';
import { CumuloError, invalid } from '../../../lib/base/errors.ts';
import { checkLimit } from '../../../lib/base/limits.ts';
import { ignore } from '../../../lib/base/runtime/waiting.ts';

/** Far deeper than data goes, and far short of what would exhaust memory. */
const MAX_DEPTH = 256;

export type TokenKind = '{' | '}' | '[' | ']' | ',' | ':' | 'key' | 'string' | 'null' | 'literal';

/**
 * For each object that a token is inside, the key that it is at, and for each array, its position. The brackets of a
 * value have the path of that value, and a key has the path of the value that follows.
 */
export type Path = readonly (string | number)[];

export interface TokenListener {
  /** `text` is a string's value, and otherwise as typed. `path` changes once the call returns. */
  add(kind: TokenKind, text: string, path: Path, line: number): void;
  /** Whether it keeps the text of the tokens that it is now given. */
  readonly isCollecting: boolean;
}

/** Turns text into well-formed tokens, for any run of documents: values that are inside no other. */
export class JsonTokens {
  private line = 1;
  private atLineStart = true;
  private heldCharacters = 0;
  private expectsKey = false;
  private readonly path: (string | number)[] = [];
  private readonly tokenizer = new FaithfulTokenizer();
  // It only checks the grammar: the values that it builds would lose a number's spelling and a repeated key.
  private readonly grammar = new TokenParser({ separator: '', paths: [], keepStack: false });

  constructor(
    private readonly name: string,
    private readonly listener: TokenListener,
  ) {
    this.grammar.onValue = ignore;
    this.tokenizer.onToken = (token) => {
      this.grammar.write(token);
      this.add(token);
      if (!listener.isCollecting) this.heldCharacters = 0;
    };
  }

  write(piece: string): void {
    try {
      for (const [part, lineEnd] of piece.matchAll(/[^\r\n]+|(\r\n?|\n)/g)) {
        // Text that would make a record too large is refused before the tokenizer has to hold it.
        this.heldCharacters += part.length;
        checkLimit('mutation size', this.heldCharacters);
        // No string spans lines, so U+FEFF here is the byte-order mark of a file that was joined on.
        this.tokenizer.write(this.atLineStart && part.startsWith('\ufeff') ? part.slice(1) : part);
        this.atLineStart = lineEnd !== undefined;
        if (this.atLineStart) this.line++;
      }
    } catch (error) {
      throw this.refusal(error, unexpected(error as Error));
    }
  }

  end(): void {
    try {
      this.tokenizer.end();
      this.grammar.end();
    } catch (error) {
      throw this.refusal(error, 'the JSON ends in the middle of a value. Is the file cut short?');
    }
  }

  private refusal(error: unknown, syntaxProblem: string): Error {
    return invalid(`${this.name}, line ${this.line}: ${error instanceof CumuloError ? error.message : syntaxProblem}`);
  }

  private add({ token, value }: ParsedTokenInfo): void {
    const { path } = this;
    const kind = this.kindOf(token);
    const text = token === TokenType.NUMBER ? this.tokenizer.lastNumber : String(value);
    const place = path.at(-1);
    if (kind === '}' || kind === ']') path.pop();
    else if (kind === 'key') path[path.length - 1] = text;
    else if (kind === ',' && typeof place === 'number') path[path.length - 1] = place + 1;
    this.expectsKey = kind === '{' || (kind === ',' && typeof place === 'string');
    this.listener.add(kind, text, path, this.line);
    if (kind !== '{' && kind !== '[') return;
    if (path.push(kind === '{' ? '' : 0) > MAX_DEPTH) throw invalid(`the JSON is nested more than ${MAX_DEPTH} deep`);
  }

  private kindOf(token: TokenType): TokenKind {
    if (token === TokenType.STRING) return this.expectsKey ? 'key' : 'string';
    return KINDS.get(token) ?? 'literal';
  }
}

const KINDS = new Map<TokenType, TokenKind>([
  [TokenType.LEFT_BRACE, '{'],
  [TokenType.RIGHT_BRACE, '}'],
  [TokenType.LEFT_BRACKET, '['],
  [TokenType.RIGHT_BRACKET, ']'],
  [TokenType.COMMA, ','],
  [TokenType.COLON, ':'],
  [TokenType.NULL, 'null'],
]);

/** The keys of `path` from `start` to before `end`, joined by dots. Undefined if an array lies between. */
export function dotted(path: Path, start: number, end = path.length): string | undefined {
  const keys = path.slice(start, end);
  return keys.every((key) => typeof key === 'string') ? keys.join('.') : undefined;
}

function unexpected({ message }: Error): string {
  const found = /^Unexpected (?:\w+ \((.{1,60})\) in state|(".") at)/s.exec(message);
  return `this is not valid JSON${found === null ? '' : `: ${found[1] ?? found[2]} was not expected`}`;
}

/** Keeps a number's spelling, and every U+FEFF. */
class FaithfulTokenizer extends Tokenizer {
  lastNumber = '';

  constructor() {
    super();
    // The library decodes a string in runs, drops U+FEFF from the start of each, and has no option against that.
    const { bufferedString } = this as unknown as { bufferedString: { decoder: unknown } };
    bufferedString.decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
  }

  protected override parseNumber(text: string): number {
    this.lastNumber = text;
    return Number(text);
  }
}
