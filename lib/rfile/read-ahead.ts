import { KiB, MiB } from '../data/limits.ts';
import type { BlockReader, Fetched } from './block-reader.ts';
import type { IndexBlock } from './format/index-block.ts';

const MAX_READ_BYTES = MiB;
/** Reading through a gap this small is cheaper than another request. */
const MAX_GAP_BYTES = 4 * KiB;

/** One read, of neighbouring data blocks. */
interface Run {
  readonly start: number;
  readonly end: number;
  readonly fetched: Promise<Fetched>;
  /** Where its blocks are listed, and the position after them. */
  readonly leaf: IndexBlock;
  readonly nextPosition: number;
}

/**
 * Fetches data blocks for one scan. The first after a seek is read alone. From then on a read takes twice as much as
 * the scan has used so far, and the one after it is started early.
 */
export class ReadAhead {
  private current: Run | undefined;
  private ahead: Run | undefined;
  private usedBytes = 0;

  constructor(
    private readonly stored: BlockReader,
    /** Whether the scan will have to read this block, if it has used the one before it. */
    private readonly wants: (leaf: IndexBlock, position: number) => boolean,
  ) {}

  restart(): void {
    this.usedBytes = 0;
  }

  /** Bytes that hold the block which `leaf` lists at `position`. */
  fetch(leaf: IndexBlock, position: number): Promise<Fetched> {
    const { start, end } = this.stored.extentOf(leaf.child(position));
    const holds = (run: Run | undefined): run is Run => run !== undefined && run.start <= start && end <= run.end;
    let run = this.current;
    if (!holds(run)) {
      run = holds(this.ahead) ? this.ahead : this.read(leaf, position);
      this.current = run;
      this.ahead = undefined;
    }
    if (this.usedBytes > 0 && this.ahead === undefined && run.leaf === leaf && this.continues(leaf, run.nextPosition)) {
      this.ahead = this.read(leaf, run.nextPosition);
    }
    this.usedBytes += end - start;
    return run.fetched;
  }

  private continues(leaf: IndexBlock, position: number): boolean {
    return position < leaf.count && this.wants(leaf, position);
  }

  private read(leaf: IndexBlock, position: number): Run {
    const maxBytes = Math.min(2 * this.usedBytes, MAX_READ_BYTES);
    let { start, end } = this.stored.extentOf(leaf.child(position));
    let nextPosition = position + 1;
    for (; end - start < maxBytes && this.continues(leaf, nextPosition); nextPosition++) {
      const next = this.stored.extentOf(leaf.child(nextPosition));
      if (next.start < end || next.start - end > MAX_GAP_BYTES || next.end - start > MAX_READ_BYTES) break;
      end = next.end;
    }
    const run = { start, end, leaf, nextPosition, fetched: this.stored.fetch(start, end) };
    // Whoever waits for a failed read gets its error. Anyone later reads again.
    run.fetched.catch(() => {
      if (this.current === run) this.current = undefined;
      if (this.ahead === run) this.ahead = undefined;
    });
    return run;
  }
}
