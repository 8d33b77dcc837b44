import { printable, toLatin1 } from '../base/bytes.ts';
import { sumOf } from '../base/collections.ts';
import { CumuloError, invalid } from '../base/errors.ts';
import { KiB, MiB } from '../base/limits.ts';
import type { EntryBatch } from '../data/batch.ts';
import type { FamilySelection } from '../iterators/contract.ts';
import { BlockWriter } from './block-writer.ts';
import { BloomBuilder, type BloomOptions } from './bloom/builder.ts';
import { BLOOM_BLOCK } from './bloom/format.ts';
import { loadCodec, WRITABLE_CODECS, type WritableCodecName } from './codecs.ts';
import { checkGroupLimits, encodeFileIndex, FILE_INDEX } from './format/file-index.ts';
import { type GroupSettings, GroupWriter, MAX_TRACKED_FAMILIES } from './group-writer.ts';

const MAX_BLOCK_BYTES = 64 * MiB;

export interface RFileOptions {
  /** Accumulo reads `zstd` only with Hadoop's native library, and `gz` anywhere. @default 'zstd' */
  readonly codec?: WritableCodecName;
  /** The size of a data block before compression. @default 102400 */
  readonly blockBytes?: number;
  /** The size of an index block before compression. @default 131072 */
  readonly indexBlockBytes?: number;
  /** Locality groups by name, each with its families. The default group takes all other families. */
  readonly groups?: Record<string, readonly Uint8Array[]>;
  /** @default no bloom filter */
  readonly bloom?: BloomOptions;
}

/** Turns sorted entries into the bytes of an RFile. It does no I/O: the caller takes the output away as it comes. */
export class RFileWriter {
  /** The families of each group: the named ones first, the default one last. */
  readonly groups: readonly FamilySelection[];
  private current: GroupWriter;
  private finished = false;

  private constructor(
    private readonly settings: GroupSettings,
    private readonly writers: readonly GroupWriter[],
  ) {
    this.groups = writers.map(({ selection }) => selection);
    this.current = writers[0];
  }

  static async create(options: RFileOptions = {}): Promise<RFileWriter> {
    const { codec = 'zstd', blockBytes = 100 * KiB, indexBlockBytes = 128 * KiB, groups = {} } = options;
    if (!WRITABLE_CODECS.includes(codec))
      throw invalid(`A codec is one of ${WRITABLE_CODECS.join(', ')}, not ${codec}`);
    checkBlockSize('blockBytes', blockBytes);
    checkBlockSize('indexBlockBytes', indexBlockBytes);
    const named = Object.entries(groups);
    const grouped = named.flatMap(([, families]) => families);
    checkGroupLimits(named.length + 1, grouped.length + MAX_TRACKED_FAMILIES);
    checkDisjoint(named);

    const bloom = options.bloom && new BloomBuilder(options.bloom);
    const settings = { blocks: new BlockWriter(codec, await loadCodec(codec)), bloom, blockBytes, indexBlockBytes };
    return new RFileWriter(settings, [
      ...named.map(([name, families]) => new GroupWriter(name, { families, inclusive: true }, settings)),
      new GroupWriter(undefined, { families: grouped, inclusive: false }, settings),
    ]);
  }

  /**
   * Sends what is appended next to `groups[position]`; at first that is group 0. A group can be taken up again, but one
   * that is written in one go is read with fewer requests.
   */
  startGroup(position: number): void {
    const writer = this.writers[position];
    if (writer === undefined) throw invalid(`There is no locality group ${position} among ${this.writers.length}`);
    this.current = writer;
  }

  /** Throws at the first entry that sorts before the group's last one or belongs to another group. */
  append(batch: EntryBatch): void {
    this.checkOpen();
    this.current.append(batch);
  }

  /** The bytes that were finished since the last call. Each piece owns its whole buffer. */
  takeOutput(): Uint8Array[] {
    return this.settings.blocks.takeOutput();
  }

  /** Ends the file. `takeOutput` then gives the rest of it. */
  finish(): { entries: number; bytes: number } {
    this.checkOpen();
    this.finished = true;
    const { blocks, bloom } = this.settings;
    const groups = this.writers.map((writer) => writer.finish());
    const filter = bloom?.finish();
    if (filter !== undefined) blocks.writeMeta(BLOOM_BLOCK, filter);
    blocks.writeMeta(FILE_INDEX, encodeFileIndex(groups));
    blocks.finish();
    return { entries: sumOf(this.writers, ({ entries }) => entries), bytes: blocks.size };
  }

  private checkOpen(): void {
    if (this.finished) throw new CumuloError('CLOSED', 'This RFile is already finished');
  }
}

function checkBlockSize(option: string, bytes: number): void {
  if (!(bytes >= 1 && bytes <= MAX_BLOCK_BYTES))
    throw invalid(`${option} must be 1 to ${MAX_BLOCK_BYTES}, not ${bytes}`);
}

function checkDisjoint(groups: readonly [string, readonly Uint8Array[]][]): void {
  const owners = new Map<string, string>();
  for (const [name, families] of groups) {
    for (const family of families) {
      const owner = owners.get(toLatin1(family)) ?? name;
      if (owner !== name) throw invalid(`The family ${printable(family)} is in two groups, ${owner} and ${name}`);
      owners.set(toLatin1(family), name);
    }
  }
}
