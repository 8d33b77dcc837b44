import { type BadRecord, findColumn, quoted, type RecordBatch, type SourceRecord, trimSpaces } from '../records.ts';
import { namesFor, TOP_LEVEL } from './outline.ts';
import { dotted, type Path, type TokenKind, type TokenListener } from './tokens.ts';

/** Turns tokens into records. An array or object inside a record becomes its compact JSON text. */
export class RecordAssembler implements TokenListener {
  private done: (SourceRecord | BadRecord)[] = [];
  /** The length of the path of records, while inside an array of them or a document that is one. */
  private recordDepth: number | undefined;
  private documentLine = 0;
  private documentHasRecords = false;
  /** Where the record that is being read starts, or 0 between records. */
  private startLine = 0;
  private isObject = false;
  private names: string[] = [];
  private values: string[] = [];
  private nested = '';
  private previousNames: readonly string[] = [];
  /** The values in the record's nested objects whose keys are, or end, a wanted column's name. */
  private readonly inner = new Map<string, string>();
  private readonly wantedKeys: ReadonlySet<string>;

  /** `place` is the dotted path of the array of records in each document, or `TOP_LEVEL`. */
  constructor(
    private readonly place: string,
    private readonly wanted: readonly string[],
  ) {
    this.wantedKeys = new Set(wanted.flatMap((name) => [name, ...name.split('.')]).map((key) => key.toLowerCase()));
  }

  get isCollecting(): boolean {
    return this.startLine > 0;
  }

  take(): RecordBatch {
    return this.done.splice(0);
  }

  add(kind: TokenKind, text: string, path: Path, line: number): void {
    const opens = kind === '{' || kind === '[';
    const closes = kind === '}' || kind === ']';
    if (this.place === TOP_LEVEL && path.length === 0) this.recordDepth = kind === '[' || kind === ']' ? 1 : 0;
    const level = this.recordDepth === undefined ? -1 : path.length - this.recordDepth;

    if (level > 1 || (level === 1 && (opens || closes))) {
      this.nested += kind === 'string' || kind === 'key' ? JSON.stringify(text) : text;
      if (level === 1 && closes) this.addValue(this.nested);
      else if (kind === 'string' || kind === 'literal') this.noteInner(text, path, path.length - level);
    } else if (kind === ',' || kind === ':') {
      return;
    } else if (level === 1) {
      if (kind === 'key') this.names.push(trimSpaces(text));
      else this.addValue(kind === 'null' ? '' : text);
    } else if (level === 0) {
      if (!closes) this.begin(kind === '{', line);
      if (!opens) this.finish();
    } else if (this.place !== TOP_LEVEL) {
      this.seekArray(kind, path, line);
    }
  }

  private seekArray(kind: TokenKind, path: Path, line: number): void {
    this.recordDepth = kind === '[' && dotted(path, 0) === this.place ? path.length + 1 : undefined;
    this.documentHasRecords ||= this.recordDepth !== undefined;
    if (path.length > 0) return;
    if (kind !== '}' && kind !== ']') this.documentLine = line;
    if (kind === '{' || kind === '[') return;
    if (!this.documentHasRecords) {
      const problem = `it has no array ${quoted(this.place)}. Name the array of records with --records-in`;
      this.done.push({ place: this.documentLine, problem });
    }
    this.documentHasRecords = false;
  }

  private begin(isObject: boolean, line: number): void {
    this.isObject = isObject;
    this.startLine = line;
    this.names = [];
    this.values = [];
    if (this.inner.size > 0) this.inner.clear();
  }

  private addValue(text: string): void {
    this.values.push(text);
    this.nested = '';
  }

  private noteInner(text: string, path: Path, recordDepth: number): void {
    const key = path[path.length - 1];
    if (typeof key !== 'string' || !this.wantedKeys.has(key.toLowerCase())) return;
    const name = dotted(path, recordDepth);
    if (name !== undefined) this.inner.set(name, text);
  }

  /** A wanted column that the record has only inside a nested object becomes one of its own. */
  private liftInner(): void {
    const innerNames = [...this.inner.keys()];
    const innerValues = [...this.inner.values()];
    for (const column of this.wanted.filter((each) => findColumn(this.names, each) < 0)) {
      const found = namesFor(column)
        .map((name) => findColumn(innerNames, name))
        .find((at) => at >= 0);
      if (found === undefined) continue;
      this.names.push(column);
      this.values.push(innerValues[found]);
    }
  }

  private finish(): void {
    if (this.inner.size > 0) this.liftInner();
    this.done.push(this.record());
    this.startLine = 0;
  }

  private record(): SourceRecord | BadRecord {
    const { startLine: line, names, values, previousNames } = this;
    if (!this.isObject)
      return { place: line, problem: 'a record must be an object. For what dump wrote, use --format entries' };
    const broken = names.find((name, i) => LONE_SURROGATE.test(name) || LONE_SURROGATE.test(values[i]));
    if (broken !== undefined)
      return { place: line, problem: `${quoted(broken)} holds half of a surrogate pair, which is no character` };
    if (names.length === previousNames.length && names.every((name, i) => name === previousNames[i])) {
      return { place: line, names: previousNames, values };
    }
    if (new Set(names).size < names.length) {
      const repeated = names.toSorted().find((name, i, sorted) => name === sorted[i + 1]);
      return { place: line, problem: `the key ${quoted(repeated ?? '')} appears twice` };
    }
    this.previousNames = names;
    return { place: line, names, values };
  }
}

/** UTF-8 has no bytes for one, so it would be stored as U+FFFD. */
const LONE_SURROGATE = /\p{Cs}/u;
