import { type BytesLike, compareBytes, equalBytes, ownBytes, toBytes } from '../base/bytes.ts';
import { firstWhere } from '../base/collections.ts';
import { invalid } from '../base/errors.ts';
import { checkOptions } from '../base/options/check.ts';

export interface RangePartitionerOptions {
  /** Spreads each tablet's rows over this many partitions, by a hash of the row. @default 1 */
  readonly subBins?: number;
}

const BASE64 = /^([A-Za-z\d+/]{4})*([A-Za-z\d+/]{2}(==)?|[A-Za-z\d+/]{3}=?)?$/;

/** Routes rows to the writers of a job, so that each writer's file lies within one tablet. */
export class RangePartitioner {
  /** The number of partitions. */
  readonly count: number;
  private readonly splits: readonly Uint8Array[];
  private readonly subBins: number;

  /** The split points may be in any order, and may repeat. */
  constructor(splits: Iterable<BytesLike>, options: RangePartitionerOptions = {}) {
    checkOptions('RangePartitioner', options);
    const { subBins = 1 } = options;
    if (!Number.isInteger(subBins) || subBins < 1) throw invalid(`subBins must be 1 or more, not ${subBins}`);
    const sorted = Array.from(typeof splits === 'string' ? [splits] : splits, ownBytes).sort(compareBytes);
    this.splits = sorted.filter((row, i) => i === 0 || !equalBytes(sorted[i - 1], row));
    this.subBins = subBins;
    this.count = (this.splits.length + 1) * subBins;
  }

  /** From what the shell's `getsplits -b64` writes: a split point in base64 on each line. */
  static fromSplitFile(text: string, options?: RangePartitionerOptions): RangePartitioner {
    const splits = text.split(/\r\n?|\n/).flatMap((typed, i) => {
      const line = typed.trim();
      if (!BASE64.test(line)) throw invalid(`Line ${i + 1} is not base64. Write the file with getsplits -b64`);
      return line === '' ? [] : [Buffer.from(line, 'base64')];
    });
    return new RangePartitioner(splits, options);
  }

  /** From 0 to `count - 1`. Without sub-bins, the position of the first split point that is not before the row. */
  partition(row: BytesLike): number {
    const { splits, subBins } = this;
    const bytes = toBytes(row);
    const tablet = firstWhere(0, splits.length, (i) => compareBytes(splits[i], bytes) >= 0);
    return subBins === 1 ? tablet : tablet * subBins + ((hadoopHash(bytes) & 0x7fffffff) % subBins);
  }
}

/** `Text.hashCode`, so that a row gets the same sub-bin as in Accumulo. */
function hadoopHash(bytes: Uint8Array): number {
  return bytes.reduce((hash, byte) => (Math.imul(hash, 31) + ((byte << 24) >> 24)) | 0, 1);
}
