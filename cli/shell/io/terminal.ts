import { createInterface } from 'node:readline';
import { PassThrough } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { ignore } from '../../../lib/base/runtime/waiting.ts';
import { print, terminalSafe } from '../../printing/output.ts';
import { interruption } from '../errors.ts';
import type { Io, Screen, TypingAids } from './io.ts';
import { CTRL_C, CTRL_D, Keyboard } from './keyboard.ts';

const CTRL_U = '\x15';
const ERASE_LINE = '\r\x1b[K';
const STILL_MS = 1000;

/** A person at a terminal. If standard output goes elsewhere, prompts go to standard error. */
export class TerminalIo implements Io, Screen {
  readonly typed = true;
  readonly screen = process.stdout.isTTY ? this : undefined;
  readonly ansi = process.env.TERM !== 'dumb';
  private readonly display = process.stdout.isTTY ? process.stdout : process.stderr;
  private interrupt = ignore;
  private readonly keyboard = new Keyboard(process.stdin, () => this.interrupt());
  /** A shell that only runs a script leaves the keyboard to others, such as a pager that it is piped into. */
  private keepsKeyboard = false;
  private activity: string | undefined;
  private showsActivity = false;
  private stillSinceMs = performance.now();
  private readonly ticker = setInterval(() => this.showActivity(), STILL_MS / 4).unref();

  get columns(): number {
    return this.display.columns || 80;
  }

  get rows(): number {
    return this.display.rows || 24;
  }

  async write(text: string): Promise<void> {
    this.hideActivity();
    await print(text);
    // Writes to a terminal never wait, so without this a flood of them would keep Ctrl-C from being read.
    await setImmediate();
  }

  readCommand(prompt: string, aids: TypingAids): Promise<string | undefined> {
    this.keepsKeyboard = true;
    return this.read(() => this.editLine(prompt, aids, () => ''));
  }

  readAnswer(prompt: string): Promise<string | undefined> {
    return this.read(() => this.editLine(prompt, { history: [] }, () => this.abandon()));
  }

  readPassword(prompt: string): Promise<string | undefined> {
    return this.read(async () => {
      this.display.write(prompt);
      const password: string[] = [];
      const erase = (count: number): void => void this.display.write('\b \b'.repeat(password.splice(-count).length));
      try {
        for (;;) {
          const { text = '' } = (await this.keyboard.next()) ?? { text: CTRL_D };
          if (text === CTRL_D) return undefined;
          if (text === '\r' || text === '\n') return password.join('');
          if (text === CTRL_C) this.abandon();
          if (text === '\x7f' || text === '\b') erase(1);
          else if (text === CTRL_U) erase(password.length);
          else if (/^[\P{Cc}\t]$/u.test(text)) {
            password.push(text);
            this.display.write('*');
          }
        }
      } finally {
        this.display.write('\n');
      }
    });
  }

  readKey(prompt: string): Promise<string | undefined> {
    return this.read(async () => {
      this.display.write(prompt);
      const stroke = await this.keyboard.next();
      this.display.write(this.ansi ? ERASE_LINE : '\n');
      if (stroke?.text === CTRL_C) this.abandon();
      return stroke && (stroke.text ?? '');
    });
  }

  setActivity(activity: string | undefined): void {
    this.activity = activity;
    if (activity === undefined) this.hideActivity();
  }

  onInterrupt(listener: () => void): void {
    this.interrupt = listener;
  }

  close(): void {
    clearInterval(this.ticker);
    this.keyboard.close();
  }

  private async read<T>(reader: () => Promise<T>): Promise<T> {
    this.hideActivity();
    this.keyboard.reading = true;
    this.keyboard.listen();
    try {
      return await reader();
    } finally {
      this.keyboard.reading = false;
      this.stillSinceMs = performance.now();
      if (!this.keepsKeyboard) this.keyboard.release();
    }
  }

  /** Node's line editor, fed key by key so that it takes nothing that was typed for a later prompt. */
  private async editLine(prompt: string, aids: TypingAids, cancelled: () => string): Promise<string | undefined> {
    let offer: [words: string[], partial: string] = [[], ''];
    const editor = createInterface({
      input: new PassThrough(),
      output: this.display,
      terminal: true,
      prompt,
      history: aids.history.map(terminalSafe).reverse(),
      historySize: aids.history.length + 1,
      completer: aids.complete && (() => offer),
    });
    let line: string | undefined;
    editor.on('line', (entered) => {
      line = entered;
    });
    editor.prompt();
    try {
      while (line === undefined) {
        const stroke = await this.keyboard.next();
        if (stroke === undefined || (stroke.text === CTRL_D && editor.line === '')) {
          this.display.write('\n');
          return undefined;
        }
        if (stroke.text === CTRL_C) {
          editor.write(null, { name: 'end' });
          this.display.write('^C\n');
          return cancelled();
        }
        if (stroke.text === '\t' && aids.complete) {
          const typed = editor.line.slice(0, editor.cursor);
          const words = await aids.complete(typed);
          offer = [words.length === 1 ? [`${words[0]} `] : words, typed.slice(typed.lastIndexOf(' ') + 1)];
        }
        editor.write(stroke.text, stroke.key);
      }
      return line;
    } finally {
      editor.close();
    }
  }

  private abandon(): never {
    this.interrupt();
    throw interruption();
  }

  private showActivity(): void {
    const stillMs = performance.now() - this.stillSinceMs;
    if (this.activity === undefined || this.keyboard.reading || !this.ansi || stillMs < STILL_MS) return;
    const status = `${this.activity} (${Math.floor(stillMs / 1000)} s; Ctrl-C stops it)`;
    this.display.write(ERASE_LINE + terminalSafe(status).slice(0, this.columns - 1));
    this.showsActivity = true;
  }

  private hideActivity(): void {
    if (this.showsActivity) this.display.write(ERASE_LINE);
    this.showsActivity = false;
    this.stillSinceMs = performance.now();
  }
}
