import { appendFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { hasSystemCode, reasonOf } from '../../lib/host/system-error.ts';
import { note } from '../printing/output.ts';
import { ShellError } from './errors.ts';
import { LINE_END } from './text-lines.ts';

const MAX_LINES = 1000;
/** Passwords are typed at prompts, which are never recorded. This catches those in properties and options. */
const SETS_SECRET = /(password|secret|token)\S*=/i;

/** The latest commands, oldest first. Only the owner can read the file. */
export class History {
  private loaded: string[] | undefined;
  private canSave = true;
  private fileIsOverlong = false;

  constructor(private readonly file: string) {}

  get lines(): string[] {
    this.loaded ??= this.load();
    return this.loaded;
  }

  add(line: string, { save }: { readonly save: boolean }): void {
    const { lines } = this;
    if (line.trim() === '' || line === lines.at(-1) || SETS_SECRET.test(line)) return;
    if (lines.push(line) > MAX_LINES) lines.shift();
    if (!save || !this.canSave) return;
    try {
      mkdirSync(dirname(this.file), { recursive: true, mode: 0o700 });
      // Appending lets several shells share the file.
      if (this.fileIsOverlong) writeFileSync(this.file, `${lines.join('\n')}\n`);
      else appendFileSync(this.file, `${line}\n`, { mode: 0o600 });
      this.fileIsOverlong = false;
    } catch (error) {
      this.canSave = false;
      note(`warning: history is not saved in ${this.file}: ${reasonOf(error)}`);
    }
  }

  clear(): void {
    this.loaded = [];
    try {
      writeFileSync(this.file, '', { mode: 0o600 });
    } catch (error) {
      if (!hasSystemCode(error, 'ENOENT')) throw new ShellError('io', `Cannot clear ${this.file}: ${reasonOf(error)}`);
    }
  }

  private load(): string[] {
    try {
      const lines = readFileSync(this.file, 'utf8').split(LINE_END);
      this.fileIsOverlong = lines.length > 2 * MAX_LINES;
      return lines.filter((line) => line !== '').slice(-MAX_LINES);
    } catch {
      return [];
    }
  }
}
