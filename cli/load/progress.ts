import { counted } from '../printing/output.ts';
import { StatusLine } from '../printing/status-line.ts';

/** How much of its input a load has read. */
export class Progress extends StatusLine {
  private readBytes = 0;

  /** `totalBytes` is 0 if it is unknown. */
  constructor(private readonly totalBytes: number) {
    super();
  }

  count(bytes: number): void {
    this.readBytes += bytes;
  }

  async *counting(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      this.count(chunk.length);
      yield chunk;
    }
  }

  update(records: number): void {
    this.show(() => {
      // The start of a Parquet file is read twice.
      const percent = Math.min(100, Math.floor((100 * this.readBytes) / this.totalBytes));
      const share = this.totalBytes === 0 ? '' : ` (${percent}%)`;
      return `Read ${counted(records, 'record')}${share}`;
    });
  }
}
