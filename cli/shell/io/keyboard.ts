import { emitKeypressEvents, type Key } from 'node:readline';
import type { ReadStream } from 'node:tty';

export interface Keystroke {
  /** `undefined` for a key such as an arrow. */
  readonly text: string | undefined;
  readonly key: Key;
}

export const CTRL_C = '\x03';
export const CTRL_D = '\x04';
const CTRL_Z = '\x1a';

/** A terminal's keys, one at a time. What is typed or pasted ahead waits for whoever reads next. */
export class Keyboard {
  /** While a prompt is open, Ctrl-C is a key like any other. */
  reading = false;
  private readonly ahead: Keystroke[] = [];
  private waiting: ((stroke: Keystroke | undefined) => void) | undefined;
  private previous: string | undefined;
  private ended = false;
  private listening = false;

  /** `interrupt` is called for a Ctrl-C outside a prompt. */
  constructor(
    private readonly input: ReadStream,
    private readonly interrupt: () => void,
  ) {
    process.on('SIGINT', this.onSignal);
  }

  /** Takes the terminal over: keys are no longer echoed, and Ctrl-C no longer signals the other processes on it. */
  listen(): void {
    if (this.listening || this.ended) return;
    this.listening = true;
    emitKeypressEvents(this.input);
    this.input.setRawMode(true).on('keypress', this.onKey).on('end', this.onEnd).on('error', this.onEnd).resume();
  }

  release(): void {
    if (!this.listening) return;
    this.listening = false;
    this.input.setRawMode(false).off('keypress', this.onKey).off('end', this.onEnd).off('error', this.onEnd).pause();
  }

  /** `undefined` once the terminal has gone. */
  async next(): Promise<Keystroke | undefined> {
    if (this.ahead.length > 0 || this.ended) return this.ahead.shift();
    return new Promise((resolve) => {
      this.waiting = resolve;
    });
  }

  close(): void {
    this.release();
    process.off('SIGINT', this.onSignal);
  }

  private readonly onKey = (text: string | undefined, key: Key): void => {
    const endsPastedLine = text === '\n' && this.previous === '\r';
    this.previous = text;
    if (endsPastedLine) return;
    if (text === CTRL_C) this.ahead.length = 0;
    if (text === CTRL_Z) this.suspend();
    else if (text === CTRL_C && !this.reading) this.interrupt();
    else if (this.waiting !== undefined) this.deliver({ text, key });
    else this.ahead.push({ text, key });
  };

  private readonly onSignal = (): void => this.onKey(CTRL_C, {});

  private readonly onEnd = (): void => {
    this.ended = true;
    this.deliver(undefined);
  };

  private deliver(stroke: Keystroke | undefined): void {
    this.waiting?.(stroke);
    this.waiting = undefined;
  }

  private suspend(): void {
    if (process.platform === 'win32') return;
    this.input.setRawMode(false);
    // The whole job stops, as it would if the terminal had read the key. The call returns once the job goes on.
    process.kill(0, 'SIGTSTP');
    this.input.setRawMode(true);
  }
}
