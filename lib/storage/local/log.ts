import { readFile, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { EMPTY } from '../../base/bytes.ts';
import { CumuloError } from '../../base/errors.ts';
import { KiB, MiB } from '../../base/limits.ts';
import type { Clock, Runtime } from '../../base/runtime/runtime.ts';
import { ignore, sleep } from '../../base/runtime/waiting.ts';
import { checkPosition, storageClosed, unknownShard } from '../failures.ts';
import { type LogPlace, type LogStream, type Shard, type StreamEntry, UNLIMITED_PACE } from '../ports.ts';
import { onDisk, readRange, tolerate } from './disk.ts';
import { Framing, MAX_FRAME_BYTES, SALT_BYTES } from './frames.ts';
import type { Reserve } from './reserve.ts';
import { listSegments, OpenSegment, SEGMENT_BYTES, sealEarly, segmentPath } from './segment.ts';
import type { Staging } from './staging.ts';

const SHARD = 'shard-0';
const PAGE_BYTES = 4 * MAX_FRAME_BYTES;
const POLL_MS = 10;
/** On a full disk, a new segment takes room that only this much makes up for. */
const WORTH_SEALING_BYTES = MiB;
/** Markers are smaller. A server needs one to start, and so does a recovery. */
const UPKEEP_FRAME_BYTES = KiB;

/** One shard, as numbered segment files that every process appends to. A position is a segment's number. */
export class SegmentLog implements LogStream {
  readonly pace = UNLIMITED_PACE;
  private segment: OpenSegment | undefined;
  private opening: Promise<void> | undefined;
  private closed = false;

  private constructor(
    private readonly folder: string,
    private readonly framing: Framing,
    private readonly reserve: Reserve,
    private readonly clock: Clock,
  ) {}

  static async open(
    folder: string,
    staging: Staging,
    reserve: Reserve,
    { clock, random }: Runtime,
  ): Promise<SegmentLog> {
    const path = join(folder, 'salt');
    let salt = await readFile(path).catch(tolerate('ENOENT'));
    if (salt === undefined) {
      await staging.publish(path, random.bytes(SALT_BYTES), reserve.for('upkeep'));
      salt = await readFile(path);
    }
    if (salt.length !== SALT_BYTES) {
      throw new CumuloError('CORRUPT', `${path} is damaged: it has ${salt.length} bytes instead of ${SALT_BYTES}`);
    }
    return new SegmentLog(folder, new Framing(salt), reserve, clock);
  }

  async shards(): Promise<Shard[]> {
    return [{ id: SHARD, parents: [], open: true }];
  }

  async append(shard: string, data: Uint8Array): Promise<LogPlace> {
    const frame = this.framing.encode(data);
    const withRoom = this.reserve.for(frame.length <= UPKEEP_FRAME_BYTES ? 'upkeep' : 'recovery');
    return onDisk(this.folder, () => withRoom(frame.length, () => this.appendFrame(shard, frame)));
  }

  async *read(shard: string, from: string | undefined): AsyncGenerator<readonly StreamEntry[]> {
    let number = Number(checkPosition(from ?? '0'));
    for (let offset = 0; ; ) {
      this.check(shard);
      // Listed before reading: once a later segment exists, every frame that counts in this one is already there.
      const segments = await onDisk(this.folder, () => listSegments(this.folder));
      // A position past the newest segment is from a log that was removed. All that is here came after it.
      if (number > (segments.at(-1) ?? number)) [number, offset] = [0, 0];
      const later = segments.find((each) => each > number);
      const wanted = Math.min(PAGE_BYTES, SEGMENT_BYTES - offset);
      const bytes = await onDisk(this.folder, async () => {
        return (await readRange(segmentPath(this.folder, number), offset, wanted).catch(tolerate('ENOENT'))) ?? EMPTY;
      });
      const { found, settledBytes } = this.framing.decode(bytes);
      const page = found.map((data) => ({ position: String(number), data }));
      const atEnd = bytes.length < PAGE_BYTES;
      offset += settledBytes;
      if (atEnd && later !== undefined) [number, offset] = [later, 0];
      else if (atEnd && page.length === 0) await sleep(this.clock, POLL_MS);
      yield page;
    }
  }

  trim(shard: string, needed: readonly string[]): Promise<void> {
    return onDisk(this.folder, async () => {
      this.check(shard);
      const firstNeeded = Math.min(...needed.map(checkPosition).map(Number));
      const segments = await listSegments(this.folder);
      const newest = segments.pop();
      for (const number of segments.filter((each) => each < firstNeeded)) {
        await unlink(segmentPath(this.folder, number)).catch(tolerate('ENOENT'));
      }
      // The newest can go only once it is sealed. A quiet instance would take months to fill it, and a full disk for ever.
      const isFull = !this.reserve.hasRoomFor(SEGMENT_BYTES);
      if (newest !== undefined && (isFull || newest <= firstNeeded))
        await sealEarly(this.folder, newest, isFull ? WORTH_SEALING_BYTES : 1);
    });
  }

  seal(): Promise<void> {
    return onDisk(this.folder, async () => {
      const newest = (await listSegments(this.folder)).at(-1);
      if (newest !== undefined) await sealEarly(this.folder, newest, 1);
    });
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.opening?.catch(ignore);
    await this.segment?.close();
  }

  private async appendFrame(shard: string, frame: Uint8Array): Promise<LogPlace> {
    for (;;) {
      this.check(shard);
      const { segment } = this;
      if (!segment?.usable) await this.openNewest();
      else if (await segment.append(frame)) return { shard, position: String(segment.number) };
    }
  }

  private openNewest(): Promise<void> {
    const replace = async (old: OpenSegment | undefined): Promise<void> => {
      this.segment = await OpenSegment.newest(this.folder, old?.sealed ? old.number + 1 : 1);
      await old?.close();
    };
    this.opening ??= replace(this.segment).finally(() => {
      this.opening = undefined;
    });
    return this.opening;
  }

  private check(shard: string): void {
    if (this.closed) throw storageClosed();
    if (shard !== SHARD) throw unknownShard(shard);
  }
}
