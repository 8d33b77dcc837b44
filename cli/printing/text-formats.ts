// Entries as UTF-8 text, for people and for other programs.
import { isUtf8 } from 'node:buffer';
import { type BytesLike, toText } from '../../lib/base/bytes.ts';
import type { Entries } from '../../lib/data/entry.ts';
import { formatEntryLines } from './entry-lines.ts';
import { safeJson, terminalSafe } from './output.ts';

export type DumpFormat = 'entries' | 'jsonl' | 'csv';

export interface FormatOptions {
  /** Leave formulas and control characters in CSV as they are. */
  readonly raw: boolean;
  /** On a terminal not even `raw` lets control characters through. */
  readonly terminal: boolean;
}

export const ENTRY_COLUMNS = ['row', 'family', 'qualifier', 'visibility', 'timestamp', 'value'] as const;

/** Spreadsheets look past leading spaces, and those for East Asia take the full-width signs too. */
const FORMULA = /^(\s*[=+\-@＝＋－＠]|[\t\r])/;
const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

export class EntryFormatter {
  private readonly fields: FieldFormatter;

  constructor(
    private readonly format: DumpFormat,
    options: FormatOptions,
  ) {
    this.fields = new FieldFormatter(options);
  }

  get inexact(): number {
    return this.fields.inexact;
  }

  get header(): string {
    return this.format === 'csv' ? `${ENTRY_COLUMNS.join(',')}\n` : '';
  }

  lines(entries: Entries): string {
    if (this.format === 'entries') return formatEntryLines(entries.batch);
    const field = (bytes: Uint8Array): string =>
      this.format === 'csv' ? this.fields.csv(bytes) : this.fields.text(bytes);
    let lines = '';
    for (const entry of entries) {
      const fields = {
        row: field(entry.row),
        family: field(entry.family),
        qualifier: field(entry.qualifier),
        visibility: field(entry.visibility),
        timestamp: String(entry.timestamp),
        value: field(entry.value),
      };
      lines += `${this.format === 'csv' ? Object.values(fields).join(',') : safeJson(fields)}\n`;
    }
    return lines;
  }
}

export class FieldFormatter {
  /** How many fields could not be written exactly. */
  inexact = 0;
  /** How many were marked as text, so that a spreadsheet does not run them. */
  formulas = 0;

  constructor(private readonly options: FormatOptions) {}

  text(bytes: BytesLike): string {
    if (typeof bytes === 'string') return bytes;
    const text = toText(bytes);
    if (text.includes('\ufffd') && !isUtf8(bytes)) this.inexact++;
    return text;
  }

  csv(bytes: BytesLike): string {
    const { raw, terminal } = this.options;
    const stored = this.text(bytes);
    // In a file a carriage return is part of a line end. On a terminal it would overwrite the line.
    const shown = terminal ? terminalSafe(stored) : raw ? stored : stored.replace(/[^\r]+/g, terminalSafe);
    if (shown !== stored) this.inexact++;
    const text = !raw && FORMULA.test(shown) && !NUMBER.test(shown) ? `'${shown}` : shown;
    if (text !== shown) this.formulas++;
    // Semicolons and tabs are quoted because many spreadsheets split at them.
    return /[",;\t\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  }
}
