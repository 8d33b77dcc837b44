import { basename } from 'node:path';
import { type BytesLike, concatBytes, printable, toBytes, toLatin1 } from '../../lib/base/bytes.ts';
import { CumuloError } from '../../lib/base/errors.ts';
import { Mutation } from '../../lib/data/mutation.ts';
import {
  type BadRecord,
  findColumn,
  isBad,
  noSuchColumn,
  quoted,
  type SourceRecord,
  textOrBytes,
  type Unit,
} from './records.ts';
import { SeenIds } from './seen-ids.ts';

/** Stand-ins for an id column: a record's number in its file, and the file's name. */
export const NUMBER = '@number';
export const FILE = '@file';
/** Padded, so that rows sort in the order of the file. */
const NUMBER_DIGITS = 9;

export interface Mapping {
  readonly row: readonly string[];
  readonly family?: string;
  /** Whether a name such as `address:city` gives a family and a qualifier. */
  readonly familiesInNames?: boolean;
  readonly visibility?: string;
  readonly visibilityColumn?: string;
  readonly mergeRepeats?: boolean;
  readonly lowercaseNames?: boolean;
}

/** A mutation, which has no updates if the record had nothing but its id, and about how many bytes it holds. */
export interface Loadable {
  readonly place: number;
  readonly mutation: Mutation;
  readonly size: number;
}

interface Layout {
  readonly row: readonly (number | typeof NUMBER | typeof FILE)[];
  readonly visibility: number | undefined;
  readonly cells: readonly { readonly column: number; readonly family: string; readonly qualifier: string }[];
}

interface SourceFile {
  readonly name: string;
  readonly unit: Unit;
  readonly placesBefore: number;
}

/** The columns that a file must have. */
export function wantedColumns({ row, visibilityColumn }: Mapping): string[] {
  const named = row.filter((each) => each !== NUMBER && each !== FILE);
  return visibilityColumn === undefined ? named : [...named, visibilityColumn];
}

/** Makes rows of records, and watches for ids that repeat, within a file or across files. */
export class RowMapper {
  private readonly seen = new SeenIds();
  private readonly layouts = new WeakMap<readonly string[], Layout | string>();
  /** Places are numbered on through all files, so that one number says where an id was seen. */
  private readonly files: SourceFile[] = [];
  private lastPlace = 0;
  private number = 0;
  private notedSpelling = false;

  constructor(
    private readonly mapping: Mapping,
    private readonly notify: (message: string) => void,
  ) {}

  startFile(name: string, unit: Unit): void {
    this.files.push({ name, unit, placesBefore: this.lastPlace });
    this.number = 0;
  }

  map(record: SourceRecord | BadRecord): Loadable | BadRecord {
    // A bad record keeps its number, so that mending it renumbers no other.
    this.number++;
    if (isBad(record)) return record;
    const { place, names, values } = record;
    const layout = this.layouts.get(names) ?? this.layoutOf(names);
    this.layouts.set(names, layout);
    if (typeof layout === 'string') return { place, problem: layout };

    const parts = layout.row.map((part) => (typeof part === 'number' ? textOrBytes(values[part]) : this.standIn(part)));
    const empty = parts.findIndex((part) => typeof part === 'string' && part.trim() === '');
    if (empty >= 0) return { place, problem: `it has no ${quoted(this.mapping.row[empty])} for its row id` };
    const id = joined(parts);
    try {
      const loadable = { place, ...this.mutationOf(id, layout, values) };
      const problem = this.mapping.mergeRepeats ? undefined : this.repeatOf(id, place);
      return problem === undefined ? loadable : { place, problem };
    } catch (error) {
      if (error instanceof CumuloError) return { place, problem: error.message };
      throw error;
    }
  }

  private get file(): SourceFile {
    return this.files[this.files.length - 1];
  }

  private standIn(part: typeof NUMBER | typeof FILE): string {
    return part === FILE ? basename(this.file.name) : String(this.number).padStart(NUMBER_DIGITS, '0');
  }

  private mutationOf(id: BytesLike, layout: Layout, values: readonly BytesLike[]): Omit<Loadable, 'place'> {
    const label = layout.visibility === undefined ? this.mapping.visibility : values[layout.visibility];
    const options = label ? { visibility: toBytes(label) } : undefined;
    const mutation = new Mutation(id);
    let size = 0;
    for (const { column, family, qualifier } of layout.cells) {
      if (values[column].length === 0) continue;
      mutation.put(family, qualifier, values[column], options);
      size += id.length + qualifier.length + values[column].length;
    }
    return { mutation, size };
  }

  private repeatOf(id: BytesLike, placeInFile: number): string | undefined {
    const wasFull = this.seen.full;
    this.lastPlace = this.file.placesBefore + placeInFile;
    // No text holds half of a surrogate pair, so bytes are never taken for the text that they spell in Latin-1.
    const place = this.seen.add(typeof id === 'string' ? id : `\ud800${toLatin1(id)}`, this.lastPlace);
    if (this.seen.full && !wasFull) {
      this.notify(`warning: repeats among the ids after the first ${this.seen.capacity} are merged, not reported`);
    }
    if (place === undefined) return undefined;
    const first = this.files.findLast(({ placesBefore }) => placesBefore < place) ?? this.file;
    const where = `${first.unit} ${place - first.placesBefore}${first === this.file ? '' : ` of ${first.name}`}`;
    const unique = this.mapping.row.includes(NUMBER) ? FILE : NUMBER;
    const shown = quoted(typeof id === 'string' ? id : printable(id));
    return `the row id ${shown} repeats that ${first.unit === 'line' ? 'on' : 'of'} ${where}. Add a column or ${unique} to --row, or use --merge-repeats`;
  }

  /** Or why such records cannot be loaded. */
  private layoutOf(names: readonly string[]): Layout | string {
    const { row, visibilityColumn, lowercaseNames } = this.mapping;
    const wanted = wantedColumns(this.mapping);
    const taken = wanted.map((each) => findColumn(names, each));
    if (taken.includes(-1)) return noSuchColumn(wanted[taken.indexOf(-1)], names);
    const respelled = wanted.findIndex((each, i) => each.toLowerCase() === each && /\p{Lu}/u.test(names[taken[i]]));
    if (respelled >= 0 && !lowercaseNames && !this.notedSpelling) {
      this.notedSpelling = true;
      const spelling = `${quoted(wanted[respelled])} is written ${quoted(names[taken[respelled]])}`;
      this.notify(`${this.file.name}: ${spelling}. Qualifiers keep the file's letter case, unless --lowercase-names`);
    }

    const cells = names
      .map((name, column) => ({ column, ...this.cellNamed(lowercaseNames ? name.toLowerCase() : name) }))
      .filter(({ column }) => !taken.includes(column));
    if (new Set(cells.map(({ family, qualifier }) => `${family}:${qualifier}`)).size < cells.length) {
      return lowercaseNames
        ? 'two columns differ only in letter case, so --lowercase-names would lose one'
        : 'two columns name the same cell, so --families-in-names would lose one';
    }
    return {
      row: row.map((each) => (each === NUMBER || each === FILE ? each : findColumn(names, each))),
      visibility: visibilityColumn === undefined ? undefined : findColumn(names, visibilityColumn),
      cells,
    };
  }

  private cellNamed(name: string): { family: string; qualifier: string } {
    const colon = this.mapping.familiesInNames ? name.indexOf(':') : -1;
    return { family: colon < 0 ? (this.mapping.family ?? '') : name.slice(0, colon), qualifier: name.slice(colon + 1) };
  }
}

function joined(parts: readonly BytesLike[]): BytesLike {
  if (parts.every((part) => typeof part === 'string')) return parts.join(':');
  return concatBytes(
    parts
      .flatMap((part) => [':', part])
      .slice(1)
      .map(toBytes),
  );
}
