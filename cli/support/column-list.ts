import { parse } from 'csv-parse/sync';

/** The names in a `--row`, read as a line of CSV so that one with a comma can be quoted. Undefined if any is missing. */
export function columnList(list: string): string[] | undefined {
  const [columns = ['']] = parse(list, { trim: true, relax_quotes: true, skip_records_with_error: true });
  return columns.includes('') ? undefined : columns;
}
