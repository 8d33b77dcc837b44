// Entries as UTF-8 text, for people and for other programs.
import { isUtf8 } from 'node:buffer';
import { toText } from '../../lib/base/bytes.ts';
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

const CSV_HEADER = 'row,family,qualifier,visibility,timestamp,value\n';
/** Spreadsheets look past leading spaces, and those for East Asia take the full-width signs too. */
const FORMULA = /^(\s*[=+\-@＝＋－＠]|[\t\r])/;
const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

export class EntryFormatter {
  /** How many fields could not be written exactly. */
  inexact = 0;

  constructor(
    private readonly format: DumpFormat,
    private readonly options: FormatOptions,
  ) {}

  get header(): string {
    return this.format === 'csv' ? CSV_HEADER : '';
  }

  lines(entries: Entries): string {
    if (this.format === 'entries') return formatEntryLines(entries.batch);
    const field = (bytes: Uint8Array): string => (this.format === 'csv' ? this.csvField(bytes) : this.text(bytes));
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

  private text(bytes: Uint8Array): string {
    const text = toText(bytes);
    if (text.includes('\ufffd') && !isUtf8(bytes)) this.inexact++;
    return text;
  }

  private csvField(bytes: Uint8Array): string {
    const { raw, terminal } = this.options;
    const stored = this.text(bytes);
    // In a file a carriage return is part of a line end. On a terminal it would overwrite the line.
    const shown = terminal ? terminalSafe(stored) : raw ? stored : stored.replace(/[^\r]+/g, terminalSafe);
    if (shown !== stored) this.inexact++;
    const text = !raw && FORMULA.test(shown) && !NUMBER.test(shown) ? `'${shown}` : shown;
    // Semicolons and tabs are quoted because many spreadsheets split at them.
    return /[",;\t\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  }
}
