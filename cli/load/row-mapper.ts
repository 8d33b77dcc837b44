import { basename } from 'node:path';
import { toBytes } from '../../lib/base/bytes.ts';
import { CumuloError } from '../../lib/base/errors.ts';
import { Mutation } from '../../lib/data/mutation.ts';
import { type BadRecord, findColumn, isBad, noSuchColumn, quoted, type SourceRecord } from './records.ts';
import { SeenIds } from './seen-ids.ts';

/** Stand-ins for an id column: a record's number in its file, and the file's name. */
export const NUMBER = '@number';
export const FILE = '@file';
/** Padded, so that rows sort in the order of the file. */
const NUMBER_DIGITS = 9;

export interface Mapping {
  readonly row: readonly string[];
  readonly family?: string;
  readonly visibility?: string;
  readonly visibilityColumn?: string;
  readonly mergeRepeats?: boolean;
  readonly lowercaseNames?: boolean;
}

/** A mutation, which has no updates if the record had nothing but its id, and about how many bytes it holds. */
export interface Loadable {
  readonly line: number;
  readonly mutation: Mutation;
  readonly size: number;
}

interface Layout {
  readonly row: readonly (number | typeof NUMBER | typeof FILE)[];
  readonly visibility: number | undefined;
  readonly cells: readonly { readonly column: number; readonly qualifier: string }[];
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
  /** Lines are numbered on through all files, so that one number says where an id was seen. */
  private readonly files: { readonly name: string; readonly linesBefore: number }[] = [];
  private lastPlace = 0;
  private number = 0;
  private notedSpelling = false;

  constructor(
    private readonly mapping: Mapping,
    private readonly notify: (message: string) => void,
  ) {}

  startFile(name: string): void {
    this.files.push({ name, linesBefore: this.lastPlace });
    this.number = 0;
  }

  map(record: SourceRecord | BadRecord): Loadable | BadRecord {
    // A bad record keeps its number, so that mending it renumbers no other.
    this.number++;
    if (isBad(record)) return record;
    const { line, names, values } = record;
    const layout = this.layouts.get(names) ?? this.layoutOf(names);
    this.layouts.set(names, layout);
    if (typeof layout === 'string') return { line, problem: layout };

    const parts = layout.row.map((part) => (typeof part === 'number' ? values[part] : this.standIn(part)));
    const empty = parts.findIndex((part) => part.trim() === '');
    if (empty >= 0) return { line, problem: `it has no ${quoted(this.mapping.row[empty])} for its row id` };
    const id = parts.join(':');
    try {
      const loadable = { line, ...this.mutationOf(id, layout, values) };
      const problem = this.mapping.mergeRepeats ? undefined : this.repeatOf(id, line);
      return problem === undefined ? loadable : { line, problem };
    } catch (error) {
      if (error instanceof CumuloError) return { line, problem: error.message };
      throw error;
    }
  }

  private get file(): { readonly name: string; readonly linesBefore: number } {
    return this.files[this.files.length - 1];
  }

  private standIn(part: typeof NUMBER | typeof FILE): string {
    return part === FILE ? basename(this.file.name) : String(this.number).padStart(NUMBER_DIGITS, '0');
  }

  private mutationOf(id: string, layout: Layout, values: readonly string[]): Omit<Loadable, 'line'> {
    const label = layout.visibility === undefined ? this.mapping.visibility : values[layout.visibility];
    const options = label ? { visibility: toBytes(label) } : undefined;
    const mutation = new Mutation(id);
    let size = 0;
    for (const { column, qualifier } of layout.cells) {
      if (values[column] === '') continue;
      mutation.put(this.mapping.family ?? '', qualifier, values[column], options);
      size += id.length + qualifier.length + values[column].length;
    }
    return { mutation, size };
  }

  private repeatOf(id: string, line: number): string | undefined {
    const wasFull = this.seen.full;
    this.lastPlace = this.file.linesBefore + line;
    const place = this.seen.add(id, this.lastPlace);
    if (this.seen.full && !wasFull) {
      this.notify(`warning: repeats among the ids after the first ${this.seen.capacity} are merged, not reported`);
    }
    if (place === undefined) return undefined;
    const first = this.files.findLast(({ linesBefore }) => linesBefore < place) ?? this.file;
    const where = `line ${place - first.linesBefore}${first === this.file ? '' : ` of ${first.name}`}`;
    const unique = this.mapping.row.includes(NUMBER) ? FILE : NUMBER;
    return `the row id ${quoted(id)} repeats that on ${where}. Add a column or ${unique} to --row, or use --merge-repeats`;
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
      .map((name, column) => ({ column, qualifier: lowercaseNames ? name.toLowerCase() : name }))
      .filter(({ column }) => !taken.includes(column));
    if (new Set(cells.map(({ qualifier }) => qualifier)).size < cells.length) {
      return 'two columns differ only in letter case, so --lowercase-names would lose one';
    }
    return {
      row: row.map((each) => (each === NUMBER || each === FILE ? each : findColumn(names, each))),
      visibility: visibilityColumn === undefined ? undefined : findColumn(names, visibilityColumn),
      cells,
    };
  }
}
