import { type ParsedTokenInfo, Tokenizer, TokenParser, TokenType } from '@streamparser/json';
import { CumuloError, invalid } from '../../lib/data/errors.ts';
import { checkLimit } from '../../lib/data/limits.ts';
import { ignore } from '../../lib/data/runtime/waiting.ts';
import type { TextInput } from './input.ts';
import { type BadRecord, quoted, type RecordBatch, type SourceRecord } from './records.ts';

/** Far deeper than data goes, and far short of what would exhaust memory. */
const MAX_DEPTH = 256;

/** The objects of a JSON array, or of JSON Lines, or of any run of objects and arrays of them. */
export async function* jsonRecords({ name, pieces }: TextInput): AsyncGenerator<RecordBatch> {
  const assembler = new RecordAssembler();
  const tokenizer = new NumberKeepingTokenizer();
  // It only checks the grammar: the values that it builds would lose a number's spelling and a repeated key.
  const grammar = new TokenParser({ separator: '', paths: [], keepStack: false });
  grammar.onValue = ignore;
  tokenizer.onToken = (token) => {
    grammar.write(token);
    assembler.add(token, tokenizer.lastNumber);
  };

  function* step(feed: () => void, syntaxProblem: (error: Error) => string): Generator<RecordBatch> {
    try {
      feed();
    } catch (error) {
      yield assembler.take();
      const problem = error instanceof CumuloError ? error.message : syntaxProblem(error as Error);
      throw invalid(`${name}, line ${assembler.line}: ${problem}`);
    }
    yield assembler.take();
  }
  const feed = (piece: string): void => {
    for (const [part, lineEnd] of piece.matchAll(/[^\r\n]+|(\r\n?|\n)/g)) {
      assembler.expect(part.length);
      tokenizer.write(part);
      if (lineEnd !== undefined) assembler.line++;
    }
  };
  const end = (): void => {
    tokenizer.end();
    grammar.end();
  };
  for await (const piece of pieces) yield* step(() => feed(piece), unexpected);
  yield* step(end, () => 'the JSON ends in the middle of a value. Is the file cut short?');
}

function unexpected({ message }: Error): string {
  const found = /^Unexpected (?:\w+ \((.{1,60})\) in state|(".") at)/s.exec(message);
  return `this is not valid JSON${found === null ? '' : `: ${found[1] ?? found[2]} was not expected`}`;
}

class NumberKeepingTokenizer extends Tokenizer {
  lastNumber = '';

  protected override parseNumber(text: string): number {
    this.lastNumber = text;
    return Number(text);
  }
}

/** Turns well-formed tokens into records. An array or object inside a record becomes its compact JSON text. */
class RecordAssembler {
  line = 1;
  private done: (SourceRecord | BadRecord)[] = [];
  private depth = 0;
  /** 1 inside an array of records, else 0. */
  private recordDepth = 0;
  private startLine = 0;
  private isObject = false;
  private names: string[] = [];
  private values: string[] = [];
  private nested = '';
  private previousNames: readonly string[] = [];
  private unfinishedCharacters = 0;

  /** Refuses text that would make a record too large, before the tokenizer has to hold it. */
  expect(characters: number): void {
    this.unfinishedCharacters += characters;
    checkLimit('mutation size', this.unfinishedCharacters);
  }

  take(): RecordBatch {
    return this.done.splice(0);
  }

  add({ token, value }: ParsedTokenInfo, number: string): void {
    const opens = token === TokenType.LEFT_BRACE || token === TokenType.LEFT_BRACKET;
    const closes = token === TokenType.RIGHT_BRACE || token === TokenType.RIGHT_BRACKET;
    const separates = token === TokenType.COMMA || token === TokenType.COLON;
    if (closes) this.depth--;
    if (this.depth === 0) this.recordDepth = token === TokenType.LEFT_BRACKET ? 1 : 0;
    const level = this.depth - this.recordDepth;
    if (opens && ++this.depth > MAX_DEPTH) throw invalid(`the JSON is nested more than ${MAX_DEPTH} deep`);

    const text = token === TokenType.NUMBER ? number : String(value);
    if (level > 1 || (level === 1 && (opens || closes))) {
      this.nested += token === TokenType.STRING ? JSON.stringify(value) : text;
      if (level === 1 && closes) this.addMember(this.nested);
    } else if (level === 1) {
      if (!separates) this.addMember(token === TokenType.NULL ? '' : text);
    } else if (level === 0 && !separates && !(this.depth === 0 && token === TokenType.RIGHT_BRACKET)) {
      if (!closes) this.begin(token === TokenType.LEFT_BRACE);
      if (!opens) this.finish();
    }
  }

  private begin(isObject: boolean): void {
    this.isObject = isObject;
    this.startLine = this.line;
    this.names = [];
    this.values = [];
  }

  private addMember(text: string): void {
    if (this.names.length === this.values.length) this.names.push(text.trim());
    else this.values.push(text);
    this.nested = '';
  }

  private finish(): void {
    const { startLine: line, names, values, previousNames } = this;
    this.unfinishedCharacters = 0;
    if (!this.isObject) {
      this.done.push({ line, problem: 'a record must be an object. For what dump wrote, use --format entries' });
    } else if (names.length === previousNames.length && names.every((name, i) => name === previousNames[i])) {
      this.done.push({ line, names: previousNames, values });
    } else if (new Set(names).size < names.length) {
      const repeated = names.toSorted().find((name, i, sorted) => name === sorted[i + 1]);
      this.done.push({ line, problem: `the key ${quoted(repeated ?? '')} appears twice` });
    } else {
      this.previousNames = names;
      this.done.push({ line, names, values });
    }
  }
}
