import { printable, toBytes, toLatin1 } from '../base/bytes.ts';
import { CumuloError, hasCode, invariant, messageOf } from '../base/errors.ts';
import { allFinished } from '../base/runtime/concurrency.ts';
import { type Runtime, uniqueId } from '../base/runtime/runtime.ts';
import { retry } from '../base/runtime/waiting.ts';
import type { RecordChange, RecordKey, RecordStore, StoredRecord } from '../storage/ports.ts';
import { type Codec, type FormatNeed, formatTooOld } from './stored/codec.ts';
import { FIRST_FORMAT, unseal } from './stored/envelope.ts';

/** A partition whose records all hold a `T`. */
export interface Partition<T> {
  readonly partition: string;
  readonly codec: Codec<T>;
}

/** The key of a record that holds a `T`. */
export interface Ref<T> extends Partition<T>, RecordKey {}

export interface Versioned<T> {
  readonly ref: Ref<T>;
  readonly version: string;
  readonly value: T;
}

export interface TransactOptions {
  /** Give up after this long, with the outcome unknown. @default only when the store's signal aborts */
  readonly forMs?: number;
}

/** The record that states the instance's format. */
export const INSTANCE_KEY: RecordKey = { partition: 'instance', sort: toBytes('instance') };

const READ_FOR_MS = 5000;
const LOG_AFTER_ATTEMPTS = 10;
const CONFLICT = new CumuloError('BUSY', 'The metadata is being changed by others');

/** Typed records, and transactions over them. Once `signal` aborts, it starts nothing more. */
export class MetadataStore {
  /** The instance has at least this format. Formats only rise, so it is read again only when more is needed. */
  private knownFormat = FIRST_FORMAT;

  constructor(
    private readonly records: RecordStore,
    readonly runtime: Runtime,
    private readonly signal?: AbortSignal,
  ) {}

  /** The same records, for work that should start nothing more once this signal aborts. */
  until(signal: AbortSignal): MetadataStore {
    return new MetadataStore(this.records, this.runtime, signal);
  }

  async read<T>(ref: Ref<T>): Promise<Versioned<T> | undefined> {
    const record = await this.reading(() => this.records.get(keyOf(ref)));
    return record && decode(ref, record);
  }

  async versionOf(key: RecordKey): Promise<string | undefined> {
    return (await this.reading(() => this.records.get(keyOf(key))))?.version;
  }

  async get<T>(ref: Ref<T>): Promise<T | undefined> {
    return (await this.read(ref))?.value;
  }

  /** The records in order. They are no snapshot: a commit may be seen in part. */
  async *scan<T>(source: Partition<T>, start?: Uint8Array, limit?: number): AsyncGenerator<Versioned<T>> {
    let from = start;
    let wanted = limit;
    do {
      const page = await this.reading(() => this.records.query(source.partition, { from, limit: wanted }));
      for (const record of page.records) yield decode(source, record);
      from = page.next;
      if (wanted !== undefined) wanted -= page.records.length;
    } while (from !== undefined && wanted !== 0);
  }

  async list<T>(partition: Partition<T>, start?: Uint8Array, limit?: number): Promise<T[]> {
    const values: T[] = [];
    for await (const { value } of this.scan(partition, start, limit)) values.push(value);
    return values;
  }

  /**
   * Runs `body` and commits its changes, provided that nothing it read has changed; otherwise runs it again.
   *
   * If a commit's reply is lost and others then overwrite all that it wrote, nothing shows that it landed, and `body`
   * runs again too. So it must decide from what it reads whether its work is still to be done.
   */
  transact<R>(body: (tx: Transaction) => Promise<R>, { forMs }: TransactOptions = {}): Promise<R> {
    const when = (error: unknown): boolean =>
      error === CONFLICT || (forMs === undefined && hasCode(error, 'UNAVAILABLE'));
    return retry(this.runtime, { signal: this.signal, forMs, when }, async () => {
      const tx = new Transaction(this);
      const result = await body(tx);
      await this.checkFormat(tx);
      const changes = tx.changes();
      if (changes.some(({ action }) => action !== 'check') && !(await this.commit(changes, forMs))) throw CONFLICT;
      return result;
    });
  }

  /** Deletes records, whatever they hold, in one commit. */
  remove<T>(...refs: readonly Ref<T>[]): Promise<void> {
    return this.transact(async (tx) => {
      const found = await allFinished(refs.map((ref) => tx.get(ref)));
      for (const [i, ref] of refs.entries()) if (found[i] !== undefined) tx.delete(ref);
    });
  }

  /** Throws if the transaction would store something that an older release on this instance could not read. */
  private async checkFormat(tx: Transaction): Promise<void> {
    const need = tx.newestNeed;
    if (need === undefined || need.format <= this.knownFormat) return;
    let instance = tx.peek(INSTANCE_KEY);
    if (instance === undefined) {
      const stored = await this.reading(() => this.records.get(INSTANCE_KEY));
      instance = stored && unseal(stored.value, 'The instance record');
      this.knownFormat = formatOf(instance);
    }
    if (need.format > formatOf(instance)) throw formatTooOld(need, formatOf(instance));
  }

  /** A failed call may still land later, so reading back settles nothing. Only an answer to the same commit does. */
  private async commit(changes: readonly RecordChange[], forMs: number | undefined): Promise<boolean> {
    const id = uniqueId(this.runtime.random);
    let attempts = 0;
    const when = (error: unknown): boolean => {
      if (attempts === LOG_AFTER_ATTEMPTS && !this.signal?.aborted)
        this.runtime.logger.error({ error: messageOf(error) }, 'Cannot change the records, and will keep trying');
      return !hasCode(error, 'LIMIT_EXCEEDED', 'INVALID_ARGUMENT');
    };
    return retry(this.runtime, { signal: this.signal, forMs, when }, async () => {
      attempts++;
      if (await this.records.commit(id, changes)) return true;
      if (attempts === 1) return false;
      // The conditions have now failed for good, but perhaps because an earlier attempt met them.
      const written = changes.filter(({ action }) => action instanceof Uint8Array);
      const now = await Promise.all(written.map(({ key }) => this.records.get(key)));
      return now.some((record) => record?.version === id);
    });
  }

  private reading<T>(read: () => Promise<T>): Promise<T> {
    return retry(this.runtime, { signal: this.signal, forMs: READ_FOR_MS }, read);
  }
}

/** Collects changes. Every record that it reads or writes becomes a condition of the commit. */
export class Transaction {
  private readonly touched = new Map<string, { change: RecordChange; found: unknown; value: unknown }>();
  /** Of all that the values to be stored need, the newest. */
  newestNeed: FormatNeed | undefined;

  constructor(private readonly store: MetadataStore) {}

  async get<T>(ref: Ref<T>): Promise<T | undefined> {
    if (!this.touched.has(nameOf(ref))) {
      const found = await this.store.read(ref);
      if (!this.touched.has(nameOf(ref))) this.assume(ref, found);
    }
    return this.peek(ref) as T | undefined;
  }

  /** What the record holds within the transaction, if that has read or written it. */
  peek(key: RecordKey): unknown {
    return this.touched.get(nameOf(key))?.value;
  }

  /** Makes the commit depend on something that was read earlier, or on the record's absence. */
  assume<T>(ref: Ref<T>, found: Versioned<T> | undefined): void {
    const change: RecordChange = { key: keyOf(ref), expected: found?.version, action: 'check' };
    this.touched.set(nameOf(ref), { change, found: found?.value, value: found?.value });
  }

  /** Whether the record is as it was found. If so, the commit depends on that. */
  async stillHolds<T>(found: Versioned<T>): Promise<boolean> {
    const current = await this.store.read(found.ref);
    if (current?.version === found.version) this.assume(found.ref, current);
    return current?.version === found.version;
  }

  /** A record that has not been read must be absent. */
  put<T>(ref: Ref<T>, value: T): void {
    const { codec } = ref;
    const whole = codec.replacing(this.touched.get(nameOf(ref))?.found as T | undefined, value);
    const need = codec.needs(whole);
    if (need !== undefined && need.format > (this.newestNeed?.format ?? FIRST_FORMAT)) this.newestNeed = need;
    this.write(ref, codec.encode(whole), whole);
  }

  /** Replaces whatever the record holds, even if that is damaged. */
  async overwrite<T>(ref: Ref<T>, value: T): Promise<void> {
    const change: RecordChange = { key: keyOf(ref), expected: await this.store.versionOf(ref), action: 'check' };
    this.touched.set(nameOf(ref), { change, found: undefined, value: undefined });
    this.put(ref, value);
  }

  delete<T>(ref: Ref<T>): void {
    invariant(this.touched.has(nameOf(ref)), 'a record is read before it is deleted');
    this.write(ref, 'delete', undefined);
  }

  changes(): RecordChange[] {
    return [...this.touched.values()].map(({ change }) => change);
  }

  private write<T>(ref: Ref<T>, action: RecordChange['action'], value: T | undefined): void {
    const { change, found } = this.touched.get(nameOf(ref)) ?? {};
    this.touched.set(nameOf(ref), { change: { key: keyOf(ref), expected: change?.expected, action }, found, value });
  }
}

function keyOf({ partition, sort }: RecordKey): RecordKey {
  return { partition, sort };
}

function nameOf({ partition, sort }: RecordKey): string {
  return `${partition} ${toLatin1(sort)}`;
}

function formatOf(instance: unknown): number {
  return (instance as { readonly format?: number } | undefined)?.format ?? FIRST_FORMAT;
}

function decode<T>({ codec }: Partition<T>, { key, version, value }: StoredRecord): Versioned<T> {
  const what = `The record ${key.partition}/${printable(key.sort)}`;
  return { ref: { ...key, codec }, version, value: codec.decode(value, what) };
}

/** The record of a partition that has the given name. */
export function named<T>({ partition, codec }: Partition<T>, name: string): Ref<T> {
  return { partition, codec, sort: toBytes(name) };
}
