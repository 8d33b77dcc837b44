import { counted, note } from '../output.ts';

/** How far a load has come: one line that is redrawn on a terminal, and a line now and then elsewhere. */
export class Progress {
  private readonly terminal = process.stderr.isTTY;
  private shownMs = performance.now();
  private readBytes = 0;

  /** `totalBytes` is 0 if it is unknown. */
  constructor(private readonly totalBytes: number) {}

  async *counting(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      this.readBytes += chunk.length;
      yield chunk;
    }
  }

  update(records: number): void {
    if (performance.now() - this.shownMs < (this.terminal ? 200 : 10_000)) return;
    this.shownMs = performance.now();
    const share = this.totalBytes === 0 ? '' : ` (${Math.floor((100 * this.readBytes) / this.totalBytes)}%)`;
    const line = `Read ${counted(records, 'record')}${share}`;
    process.stderr.write(this.terminal ? `\r${line}` : `${line}\n`);
  }

  note(message: string): void {
    this.clear();
    note(message);
  }

  clear(): void {
    if (this.terminal) process.stderr.write('\r\x1b[K');
  }
}
