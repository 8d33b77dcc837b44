import { deserialize, serialize } from 'node:v8';
import { KiB } from '../../lib/base/limits.ts';
import type { Codec } from '../../lib/rfile/codecs/codec.ts';
import { loadCodec } from '../../lib/rfile/codecs.ts';
import { ScratchFile } from '../support/scratch-file.ts';
import type { FlatRow } from './flat-rows.ts';

const FRAME_BYTES = 512 * KiB;
const CELL_OVERHEAD_BYTES = 64;

/**
 * Keeps rows on disk until the last has been seen, since only then are a table's columns known. A second scan would
 * not do in its place: a table that is in use may have gained a column by then.
 */
export class RowSpool {
  private readonly frames: { readonly offset: number; readonly storedBytes: number; readonly rawBytes: number }[] = [];
  private readonly held: FlatRow[] = [];
  private heldBytes = 0;
  private disk: { readonly file: ScratchFile; readonly codec: Codec } | undefined;

  async add(row: FlatRow): Promise<void> {
    this.held.push(row);
    this.heldBytes += row.id.length + row.label.length;
    for (const { family, qualifier, value } of row.cells) {
      this.heldBytes += family.length + qualifier.length + value.length + CELL_OVERHEAD_BYTES;
    }
    if (this.heldBytes < FRAME_BYTES) return;
    this.disk ??= { codec: await loadCodec('zstd'), file: await ScratchFile.create() };
    const raw = serialize(this.held.splice(0));
    const stored = this.disk.codec.compress(raw);
    this.frames.push({ offset: await this.disk.file.append(stored), storedBytes: stored.length, rawBytes: raw.length });
    this.heldBytes = 0;
  }

  /** All that was added, as often as it is asked for. */
  async *batches(): AsyncGenerator<readonly FlatRow[]> {
    if (this.disk !== undefined) {
      const { file, codec } = this.disk;
      await file.flush();
      for (const { offset, storedBytes, rawBytes } of this.frames) {
        yield deserialize(codec.decompress(await file.read(offset, storedBytes), rawBytes));
      }
    }
    yield this.held;
  }

  async close(): Promise<void> {
    await this.disk?.file.close();
  }
}
