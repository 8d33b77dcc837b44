import { invalid } from '../../../lib/base/errors.ts';
import { LIMITS, MiB } from '../../../lib/base/limits.ts';
import { countLineEnds } from '../decoding.ts';
import type { QuotingJudge } from './quoting.ts';
import type { CsvRow, CsvSplitter } from './splitter.ts';

/** How much text the judge of quoting sees beyond a row. */
const LOOKAHEAD_CHARACTERS = 128 * 1024;

export interface NumberedRow {
  readonly line: number;
  readonly row: CsvRow;
}

export interface RowSource {
  /** For messages. */
  readonly name: string;
  readonly pieces: AsyncIterable<string>;
  readonly firstLine: number;
  readonly hasHeader: boolean;
}

/** Splits text into rows as it comes, but waits for more where the judge of quoting, if there is one, looks ahead. */
export class RowReader {
  private text = '';
  private line: number;

  constructor(
    private readonly source: RowSource,
    private splitter: CsvSplitter,
    private readonly judge: QuotingJudge | undefined,
  ) {
    this.line = source.firstLine;
  }

  /** Each batch must be used up before the next is asked for. Rows before a fault come out before it is thrown. */
  async *batches(): AsyncGenerator<Iterable<NumberedRow>> {
    let awaited = 0;
    for await (const piece of this.source.pieces) {
      this.text += piece;
      if (this.text.length < awaited) continue;
      yield this.takeRows(false);
      // A very long row is split again only when its text has doubled, which keeps the work linear.
      awaited = this.text.length < MiB ? 0 : Math.min(2 * this.text.length, LIMITS['mutation size'] + 1);
    }
    yield this.takeRows(true);
  }

  private *takeRows(isLast: boolean): Generator<NumberedRow> {
    const { text, source } = this;
    const place = (): string => `${source.name}, line ${this.line}`;
    let at = 0;
    while (at < text.length) {
      const row = this.splitter.rowAt(text, at);
      const isTooLong = row.text.length > LIMITS['mutation size'];
      const needsMore = !row.isEnded || (this.judge?.looksAheadOf(row) && text.length - row.end < LOOKAHEAD_CHARACTERS);
      if (needsMore && !isLast && !isTooLong) break;
      const ahead = (): CsvRow[] => [...this.splitter.rowsFrom(text, row.end)].filter((each) => each.isEnded || isLast);
      if (this.judge?.findsText(row, source.hasHeader && this.line === source.firstLine, ahead, place)) {
        this.splitter = this.splitter.withoutQuotes();
        continue;
      }
      if (isTooLong) {
        const limit = `the mutation size limit of ${LIMITS['mutation size']}`;
        throw invalid(`${place()}: the record is over ${limit}, or a quote is not closed`);
      }
      yield { line: this.line, row };
      this.line += 1 + countLineEnds(row.text);
      at = row.end;
    }
    this.text = text.slice(at);
  }
}
