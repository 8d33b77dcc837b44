import { type BytesLike, fromLatin1, printable, toBytes, toLatin1 } from '../../lib/base/bytes.ts';
import { invalid } from '../../lib/base/errors.ts';
import { findColumn, quoted, textOrBytes, trimSpaces } from '../load/records.ts';
import { shellWord } from '../printing/output.ts';
import type { FlatRow } from './flat-rows.ts';
import type { Losses } from './losses.ts';
import type { Survey } from './survey.ts';

/** A record's values, by the names of their columns. */
export type Fields = ReadonlyMap<string, BytesLike>;

export interface ShapeOptions {
  /** The columns among which a row's id is divided. */
  readonly row?: readonly string[];
  readonly visibilityColumn?: string;
}

/** How rows become records: the reverse of what `load` does with the flags in `loadFlags`. */
export class RecordShape {
  readonly idColumns: readonly string[];
  readonly labelColumn: string | undefined;
  /** As far as the survey lists them. */
  readonly columns: readonly string[];

  constructor(
    private readonly survey: Survey,
    options: ShapeOptions,
  ) {
    const cellColumns = [...survey.columns.keys()]
      .sort()
      .flatMap((family) => [...(survey.columns.get(family) ?? [])].sort().map((each) => this.nameOf(family, each)));
    const taken = [...cellColumns, ...(options.row ?? []), options.visibilityColumn ?? ''];
    const unused = (name: string): string => (findColumn(taken, name) < 0 ? name : unused(`${name}_`));
    this.idColumns = options.row ?? [unused('row')];
    this.labelColumn = options.visibilityColumn ?? (survey.label === undefined ? unused('visibility') : undefined);
    this.columns = [...this.idColumns, ...cellColumns, ...(this.labelColumn === undefined ? [] : [this.labelColumn])];
    const repeated = this.columns.toSorted().find((name, i, sorted) => name === sorted[i + 1]);
    if (repeated !== undefined) throw nameClash(repeated);
  }

  /** The label of every cell, if the records do not hold it. */
  get unwrittenLabel(): string | undefined {
    return (this.labelColumn === undefined && this.survey.label) || undefined;
  }

  get loadFlags(): string[] {
    const { family } = this.survey;
    const row = this.idColumns.map((name) => (/[",]|^\s|\s$/.test(name) ? `"${name.replaceAll('"', '""')}"` : name));
    const flag = (name: string, value: string | undefined): string[] => (value ? [`${name} ${shellWord(value)}`] : []);
    return [
      ...flag('--row', row.join(',')),
      ...(family === undefined ? ['--families-in-names'] : flag('--family', family)),
      ...flag('--visibility', this.unwrittenLabel),
      ...flag('--visibility-column', this.labelColumn),
    ];
  }

  recordOf({ id, label, cells }: FlatRow, losses: Losses): Fields {
    const fields = new Map<string, BytesLike>();
    const set = (name: string, value: BytesLike): void => {
      if (fields.has(name)) throw nameClash(name);
      fields.set(name, value);
    };
    for (const [i, part] of partsOf(id, this.idColumns.length).entries()) set(this.idColumns[i], part);
    if ([...fields.values()].some((part) => typeof part === 'string' && part.trim() === '')) losses.add('blankIds');
    if (fields.size > 1 && colonsIn(id) >= fields.size) losses.add('colons');
    for (const { family, qualifier, value } of cells) {
      const name = this.nameOf(family, qualifier);
      if (name !== trimSpaces(name) || (this.survey.family === undefined && family.includes(':'))) losses.add('names');
      set(name, value);
    }
    if (this.labelColumn !== undefined) set(this.labelColumn, label);
    return fields;
  }

  private nameOf(family: string, qualifier: string): string {
    const isPlain = this.survey.family !== undefined || (family === '' && !qualifier.includes(':'));
    return isPlain ? qualifier : `${family}:${qualifier}`;
  }
}

/** Splits an id at its first colons. */
export function partsOf(id: BytesLike, count: number): BytesLike[] {
  if (count === 1) return [id];
  const pieces = (typeof id === 'string' ? id : toLatin1(id)).split(':');
  if (pieces.length < count) {
    const shown = quoted(typeof id === 'string' ? id : printable(id));
    throw invalid(`The row id ${shown} does not have ${count} parts between colons. Name fewer columns in --row`);
  }
  const parts = [...pieces.slice(0, count - 1), pieces.slice(count - 1).join(':')];
  return typeof id === 'string' ? parts : parts.map((part) => textOrBytes(fromLatin1(part)));
}

function colonsIn(id: BytesLike): number {
  return toBytes(id).filter((byte) => byte === 0x3a).length;
}

function nameClash(name: string): Error {
  return invalid(
    `Two columns would be named ${quoted(name)}\n` +
      'Choose another name with --row or --visibility-column, or leave out --records',
  );
}
