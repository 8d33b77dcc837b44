import { LRUCache } from 'lru-cache';

/** About what the objects around a block's buffers take. Counting it keeps a cache of tiny blocks bounded too. */
export const BLOCK_OVERHEAD_BYTES = 512;

export interface Cacheable {
  readonly memoryBytes: number;
}

export type BlockKind = 'data' | 'index' | 'bloom';

/** Decoded blocks of any number of files. The least recently used go first. */
export class BlockCache {
  /** A caller that joins a load in progress counts as a hit: misses are loads. */
  hits = 0;
  misses = 0;
  private readonly blocks: LRUCache<string, Cacheable>;
  private readonly loads = new Map<string, Promise<Cacheable>>();

  constructor(readonly maxBytes: number) {
    this.blocks = new LRUCache({
      maxSize: Math.max(1, Math.floor(maxBytes)),
      sizeCalculation: (block) => block.memoryBytes + BLOCK_OVERHEAD_BYTES,
    });
  }

  get usedBytes(): number {
    return this.blocks.calculatedSize;
  }

  has(kind: BlockKind, fileName: string, offset: number): boolean {
    return this.blocks.has(keyOf(kind, fileName, offset));
  }

  /** A cached block comes back as itself, not as a promise. Requires: each kind always has the same type. */
  get<T extends Cacheable>(kind: BlockKind, fileName: string, offset: number, load: () => Promise<T>): T | Promise<T> {
    const key = keyOf(kind, fileName, offset);
    const known = this.blocks.get(key) ?? this.loads.get(key);
    if (known !== undefined) {
      this.hits++;
      return known as T | Promise<T>;
    }
    this.misses++;
    const loading = load()
      .then((block) => {
        this.blocks.set(key, block);
        return block;
      })
      .finally(() => this.loads.delete(key));
    this.loads.set(key, loading);
    return loading;
  }
}

/** The kind is part of it because a malformed file can name one offset as two kinds of block. */
function keyOf(kind: BlockKind, fileName: string, offset: number): string {
  return `${kind[0]}${offset} ${fileName}`;
}
