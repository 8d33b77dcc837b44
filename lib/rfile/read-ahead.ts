import { sumOf } from '../base/collections.ts';
import { KiB, MiB } from '../base/limits.ts';
import type { Fetched } from './block-reader.ts';
import type { FileBlocks } from './file-blocks.ts';
import type { IndexBlock } from './format/index-block.ts';

const MAX_READ_BYTES = MiB;
/** Reading through a gap this small is cheaper than another request. */
const MAX_GAP_BYTES = 4 * KiB;
const MAX_STREAMS = 64;

interface Extent {
  readonly start: number;
  readonly end: number;
}

/** One read, of neighbouring data blocks. */
interface Run extends Extent {
  readonly fetched: Promise<Fetched>;
  /** Where its blocks are listed, and the position after them. */
  readonly leaf: IndexBlock;
  readonly nextPosition: number;
}

/** A pass through a file: its latest reads, in order, and how much it has used. */
class Stream {
  runs: Run[] = [];
  usedBytes = 0;

  constructor(readonly file: string) {}

  get heldBytes(): number {
    return sumOf(this.runs, ({ start, end }) => end - start);
  }

  runWith({ start, end }: Extent): Run | undefined {
    return this.runs.find((run) => run.start <= start && end <= run.end);
  }

  reset(): void {
    this.runs = [];
    this.usedBytes = 0;
  }
}

/** Keeps what was read ahead from one page of a scan to the next, which has new sources. The least recently used goes. */
export class Streams {
  private readonly kept = new Set<Stream>();

  constructor(private readonly maxBytes: number) {}

  /** Enough reads at once to hide an object store's delay, and room for a few such scans. */
  get maxAheadBytes(): number {
    return this.maxBytes / 4;
  }

  find(file: string, block: Extent): Stream | undefined {
    for (const stream of this.kept) if (stream.file === file && stream.runWith(block)) return stream;
    return undefined;
  }

  keep(stream: Stream): void {
    this.kept.delete(stream);
    this.kept.add(stream);
    let bytes = sumOf([...this.kept], ({ heldBytes }) => heldBytes);
    for (const oldest of this.kept) {
      if (bytes <= this.maxBytes && this.kept.size <= MAX_STREAMS) return;
      bytes -= oldest.heldBytes;
      oldest.reset();
      this.kept.delete(oldest);
    }
  }
}

/**
 * Fetches data blocks for one source. The first after a seek is read alone, unless a stream has it. From then on, as much
 * as the stream has used so far is read early.
 */
export class ReadAhead {
  private stream: Stream;
  private sought = false;

  constructor(
    private readonly blocks: FileBlocks,
    private readonly streams: Streams | undefined,
    /** Whether the scan will have to read this block, if it has used the one before it. */
    private readonly wants: (leaf: IndexBlock, position: number) => boolean,
  ) {
    this.stream = new Stream(blocks.name);
  }

  restart(): void {
    this.sought = true;
  }

  /** After an error, so that whoever comes next reads again. */
  discard(): void {
    this.stream.reset();
  }

  /** Bytes that hold the block which `leaf` lists at `position`. */
  fetch(leaf: IndexBlock, position: number): Promise<Fetched> {
    const { name, stored } = this.blocks;
    const block = stored.extentOf(leaf.child(position));
    if (this.sought && !this.stream.runWith(block)) this.stream = this.streams?.find(name, block) ?? new Stream(name);
    this.sought = false;

    const { stream } = this;
    let run = stream.runWith(block);
    if (run === undefined) {
      run = this.read(leaf, position);
      stream.runs = [run];
    }
    // The next page may start a block or two before the last that this one asked for.
    const behind = this.streams === undefined ? 0 : 1;
    stream.runs.splice(0, stream.runs.indexOf(run) - behind);
    if (stream.usedBytes > 0) this.readBeyond(run, leaf);
    stream.usedBytes += block.end - block.start;
    return run.fetched;
  }

  private readBeyond(current: Run, leaf: IndexBlock): void {
    const { stream, streams } = this;
    const aheadBytes = Math.min(stream.usedBytes, streams?.maxAheadBytes ?? 1);
    let last = stream.runs[stream.runs.length - 1];
    while (last.end - current.end < aheadBytes && last.leaf === leaf && this.continues(leaf, last.nextPosition)) {
      last = this.read(leaf, last.nextPosition);
      stream.runs.push(last);
    }
    streams?.keep(stream);
  }

  private continues(leaf: IndexBlock, position: number): boolean {
    return position < leaf.count && this.wants(leaf, position);
  }

  private read(leaf: IndexBlock, position: number): Run {
    const { stream } = this;
    const { stored } = this.blocks;
    const maxBytes = Math.min(2 * stream.usedBytes, MAX_READ_BYTES);
    let { start, end } = stored.extentOf(leaf.child(position));
    let nextPosition = position + 1;
    for (; end - start < maxBytes && this.continues(leaf, nextPosition); nextPosition++) {
      const next = stored.extentOf(leaf.child(nextPosition));
      if (next.start < end || next.start - end > MAX_GAP_BYTES || next.end - start > MAX_READ_BYTES) break;
      end = next.end;
    }
    const fetched = stored.fetch(start, end);
    // Whoever waits for a failed read gets its error. Anyone later reads again.
    fetched.catch(() => stream.reset());
    return { start, end, leaf, nextPosition, fetched };
  }
}
