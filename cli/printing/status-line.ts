import { note } from './output.ts';

/** How far some work has come: one line that is redrawn on a terminal, and a line now and then elsewhere. */
export class StatusLine {
  private readonly terminal = process.stderr.isTTY;
  private shownMs = performance.now();

  show(describe: () => string): void {
    if (performance.now() - this.shownMs < (this.terminal ? 200 : 10_000)) return;
    this.shownMs = performance.now();
    process.stderr.write(this.terminal ? `\r${describe()}\x1b[K` : `${describe()}\n`);
  }

  note(message: string): void {
    this.clear();
    note(message);
  }

  clear(): void {
    if (this.terminal) process.stderr.write('\r\x1b[K');
  }
}
