import { open } from 'node:fs/promises';
import { reasonOf } from '../../lib/host/system-error.ts';
import { terminalSafe } from '../printing/output.ts';
import { ShellError } from './errors.ts';
import type { Io, Screen } from './io/io.ts';

export type LogLevel = 'DEBUG' | 'INFO' | 'WARN' | 'ERROR';

export interface ListingOptions {
  /** A file to write instead. */
  readonly output?: string;
  readonly noPagination?: boolean;
}

/** Lines, some at a time. */
export type Listing = AsyncIterable<readonly string[]> | Iterable<readonly string[]>;

const MORE = "-- hit any key to continue or 'q' to quit --";
const CLEAR_SCREEN = '\x1b[2J\x1b[1;1H';

/** All that commands say and ask. Whatever text they pass, no control sequence in it reaches the terminal. */
export class Dialogue {
  constructor(private readonly io: Io) {}

  get width(): number {
    return this.io.screen?.columns ?? 80;
  }

  async say(lines: string | readonly string[]): Promise<void> {
    const text = joined(typeof lines === 'string' ? [lines] : lines);
    if (text !== '') await this.io.write(text);
  }

  log(level: LogLevel, text: string): Promise<void> {
    const now = new Date();
    const local = new Date(now.getTime() - now.getTimezoneOffset() * 60_000).toISOString();
    const time = `${local.slice(0, 10)} ${local.slice(11, 19)},${local.slice(20, 23)}`;
    return this.say(`${time} [shell.Shell] ${level.padEnd(5)}: ${text}`);
  }

  /** Streams a listing, pausing after each screen. */
  async list(listing: Listing, { output, noPagination }: ListingOptions): Promise<void> {
    const { screen } = this.io;
    if (output !== undefined) await this.save(listing, output);
    else if (screen !== undefined && !noPagination) await this.page(listing, screen);
    else for await (const lines of listing) await this.say(lines);
  }

  /** `undefined` at the end of input. */
  ask(prompt: string): Promise<string | undefined> {
    return this.io.readAnswer(terminalSafe(prompt));
  }

  askPassword(prompt: string): Promise<string | undefined> {
    return this.io.readPassword(terminalSafe(prompt));
  }

  async confirm(prompt: string): Promise<boolean | undefined> {
    const answer = await this.ask(prompt);
    return answer === undefined ? undefined : /^(y|yes)$/i.test(answer.trim());
  }

  /** Scripts see only what Accumulo would print. */
  async suggest(word: string | undefined): Promise<void> {
    if (word !== undefined && this.io.screen !== undefined) await this.say(`Did you mean ${word}?`);
  }

  async clearScreen(): Promise<void> {
    if (!this.io.screen?.ansi) throw new ShellError('io', 'Terminal does not support ANSI commands');
    await this.io.write(CLEAR_SCREEN);
  }

  private async page(listing: Listing, screen: Screen): Promise<void> {
    let rowsUsed = 0;
    for await (const lines of listing) {
      let from = 0;
      for (const [i, line] of lines.entries()) {
        // A tab takes up to eight columns.
        const rows = Math.ceil((line.length + (line.includes('\t') ? 7 : 0)) / screen.columns) || 1;
        if (rowsUsed > 0 && rowsUsed + rows >= screen.rows) {
          await this.say(lines.slice(from, i));
          const dashes = '-'.repeat(Math.max(0, (screen.columns - 1 - MORE.length) >> 1));
          if (/^q$/i.test((await screen.readKey(dashes + MORE + dashes)) ?? 'q')) return;
          from = i;
          rowsUsed = 0;
        }
        rowsUsed += rows;
      }
      await this.say(lines.slice(from));
    }
  }

  private async save(listing: Listing, path: string): Promise<void> {
    const refuse = (error: unknown): never => {
      throw new ShellError('io', `Cannot write ${path}: ${reasonOf(error)}`);
    };
    const create = () => open(path, 'w').catch(refuse);
    // Opened late, so that a command that fails at once leaves an existing file as it was.
    let file: Awaited<ReturnType<typeof create>> | undefined;
    let written = 0;
    try {
      for await (const lines of listing) {
        file ??= await create();
        await file.writeFile(joined(lines)).catch(refuse);
        written += lines.length;
        this.io.screen?.setActivity(`${written.toLocaleString('en-US')} lines written`);
      }
      file ??= await create();
    } finally {
      await file?.close().catch(refuse);
    }
  }
}

function joined(lines: readonly string[]): string {
  return lines.length === 0 ? '' : terminalSafe(`${lines.join('\n')}\n`);
}
