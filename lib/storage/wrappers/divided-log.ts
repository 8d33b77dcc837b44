import { concatBytes, toBytes, toText } from '../../data/bytes.ts';
import { invalid } from '../../data/errors.ts';
import { type Random, uniqueId } from '../../data/runtime/runtime.ts';
import { unknownShard } from '../failures.ts';
import { type LogPlace, type LogRecord, type LogStream, PORT_LIMITS, type Shard, type Storage } from '../ports.ts';

/** A record of the greatest size has no room for a tag. It goes to an object, whose name is logged with this flag. */
const IN_OBJECT = 0x80;

/** Several shards kept in one: the first byte of each record says which it belongs to. */
export class DividedLog implements LogStream {
  readonly shardBytesPerSecond: number;
  private readonly ids: readonly string[];
  private readonly needed = new Map<string, readonly string[]>();

  constructor(
    private readonly below: Storage,
    private readonly shard: string,
    count: number,
    private readonly random: Random,
  ) {
    if (!Number.isInteger(count) || count < 1 || count > IN_OBJECT) {
      throw invalid(`A log can be divided into 1 to ${IN_OBJECT} shards, not ${count}`);
    }
    this.shardBytesPerSecond = below.log.shardBytesPerSecond / count;
    this.ids = Array.from({ length: count }, (_, i) => `${shard}.${i}`);
  }

  async shards(): Promise<Shard[]> {
    return this.ids.map((id) => ({ id, parents: [], open: true }));
  }

  async append(shard: string, data: Uint8Array): Promise<LogPlace> {
    const tag = this.tagOf(shard);
    let tagged = [Uint8Array.of(tag), data];
    if (data.length === PORT_LIMITS.logRecordBytes) {
      const name = `divided-log/${uniqueId(this.random)}`;
      await this.below.objects.putIfAbsent(name, data);
      tagged = [Uint8Array.of(tag | IN_OBJECT), toBytes(name)];
    }
    const { position } = await this.below.log.append(this.shard, concatBytes(tagged));
    return { shard, position };
  }

  async *read(shard: string, from: string | undefined): AsyncGenerator<readonly LogRecord[]> {
    const tag = this.tagOf(shard);
    for await (const page of this.below.log.read(this.shard, from)) {
      const records: LogRecord[] = [];
      for (const { position, data } of page) {
        const rest = data.subarray(1);
        if (data[0] === tag) records.push({ position, data: rest });
        else if (data[0] === (tag | IN_OBJECT)) {
          records.push({ position, data: await this.below.objects.get(toText(rest), 0, PORT_LIMITS.logRecordBytes) });
        }
      }
      // A page that held only other shards' records is no sign that the reader has caught up.
      if (records.length > 0 || page.length === 0) yield records;
    }
  }

  /** The shard below holds them all, so it is trimmed only as far as every one allows. */
  async trim(shard: string, needed: readonly string[]): Promise<void> {
    this.tagOf(shard);
    this.needed.set(shard, needed);
    if (this.needed.size === this.ids.length) await this.below.log.trim(this.shard, [...this.needed.values()].flat());
  }

  private tagOf(shard: string): number {
    const tag = this.ids.indexOf(shard);
    if (tag < 0) throw unknownShard(shard);
    return tag;
  }
}
