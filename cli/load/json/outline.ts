// Finds where a JSON file's records are, when no flag says so.

import { findColumn } from '../records.ts';
import { dotted, type Path, type TokenKind, type TokenListener } from './tokens.ts';

/** As the place of the records: each document is one, or is an array of them. */
export const TOP_LEVEL = '.';

export interface RecordHints {
  /** Columns that a record must have. */
  readonly wanted: readonly string[];
  /** Whether row ids hold the record's number, which suggests that a file has more than one. */
  readonly numbered: boolean;
  /** Whether the file is known to be JSON Lines. */
  readonly isLines: boolean;
}

/** Bounds the memory for an object that uses its keys as data. */
const MAX_NAMES = 1000;

/** The dotted names under which a record may hold a column. GeoJSON keeps a feature's own under `properties`. */
export function namesFor(column: string): string[] {
  return [column, `properties.${column}`];
}

/** The shape of a file's first document, if that is an object. */
export class Outline implements TokenListener {
  readonly isCollecting = false;
  /** Whether later tokens can change nothing. */
  isComplete = false;
  private hasMoreDocuments = false;
  private hasStarted = false;
  private hasPlainValues = false;
  /** What GeoJSON and TopoJSON call themselves. */
  private type: string | undefined;
  private readonly columns: string[] = [];
  /** For each array of objects, the dotted names in its first. */
  private readonly arrays = new Map<string, string[]>();

  constructor(private readonly hints: RecordHints) {}

  add(kind: TokenKind, text: string, path: Path): void {
    if (this.isComplete || kind === ',' || kind === ':' || kind === '}' || kind === ']') return;
    if (path.length === 0) {
      this.hasMoreDocuments = this.hasStarted;
      this.isComplete = this.hasStarted || kind !== '{';
      this.hasStarted = true;
      return;
    }
    const arrayDepth = path.findIndex((step) => typeof step === 'number');
    if (arrayDepth < 0) this.addMember(kind, text, path);
    else if (path[arrayDepth] === 0) this.addToFirstElement(kind, path, arrayDepth);
  }

  /** The likely places of the records, going by the tokens so far. More than one is a doubt. */
  get places(): readonly string[] {
    const { wanted, numbered, isLines } = this.hints;
    const arrays = this.arraysWithColumns;
    const isOneOfMany = this.hasMoreDocuments || isLines;
    if (wanted.length === 0 && (!numbered || isOneOfMany)) return [TOP_LEVEL];
    const isGeoJson = this.type === 'FeatureCollection' && !isOneOfMany && this.columns.includes('features');
    if (isGeoJson && (arrays.includes('features') || !this.arrays.has('features'))) return ['features'];
    // Its shapes mean nothing without the arcs that lie outside their array.
    if (wanted.length === 0 && this.type === 'Topology') return [TOP_LEVEL];
    if (wanted.length === 0) return arrays.length === 0 || this.hasPlainValues ? [...arrays, TOP_LEVEL] : arrays;
    if (this.hasWanted(this.columns)) return [TOP_LEVEL];
    // With no array that has the columns, the likeliest is read, so that the error lists the columns that it has.
    if (arrays.length === 0) return this.arrays.size === 1 && !isOneOfMany ? [...this.arrays.keys()] : [TOP_LEVEL];
    return arrays;
  }

  /** An array that could hold the records too, where a lone document is taken as one. */
  get passedOver(): string | undefined {
    const { wanted, numbered, isLines } = this.hints;
    return (wanted.length === 0 && !numbered) || isLines || this.hasMoreDocuments
      ? undefined
      : this.arraysWithColumns[0];
  }

  private get arraysWithColumns(): string[] {
    return [...this.arrays].filter(([, names]) => this.hasWanted(names)).map(([place]) => place);
  }

  private hasWanted(names: readonly string[]): boolean {
    return this.hints.wanted.every((column) => namesFor(column).some((name) => findColumn(names, name) >= 0));
  }

  private addMember(kind: TokenKind, text: string, path: Path): void {
    if (kind === 'key') {
      if (this.columns.length < MAX_NAMES || this.hints.wanted.includes(text)) this.columns.push(path.join('.'));
    } else if (path.length === 1 && (kind === 'string' || kind === 'literal')) {
      this.hasPlainValues = true;
      if (path[0] === 'type') this.type = text;
    }
  }

  private addToFirstElement(kind: TokenKind, path: Path, arrayDepth: number): void {
    const place = path.slice(0, arrayDepth).join('.');
    if (kind === '{' && path.length === arrayDepth + 1 && this.arrays.size < MAX_NAMES) this.arrays.set(place, []);
    const name = kind === 'key' ? dotted(path, arrayDepth + 1) : undefined;
    const names = this.arrays.get(place);
    if (name !== undefined && names !== undefined && names.length < MAX_NAMES) names.push(name);
  }
}
