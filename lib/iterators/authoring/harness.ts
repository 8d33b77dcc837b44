import { type BytesLike, ownBytes, printable } from '../../base/bytes.ts';
import { CumuloError } from '../../base/errors.ts';
import { checkOptions } from '../../base/options/check.ts';
import { compareEntries, type EntryBatch, FAMILY, ROW, VALUE } from '../../data/batch.ts';
import { BatchBuilder } from '../../data/batch-builder.ts';
import { Entries, type Entry } from '../../data/entry.ts';
import type { Key } from '../../data/key.ts';
import { Range } from '../../data/range.ts';
import { rangeOfSpan } from '../../data/row-span.ts';
import { toAuthorizations } from '../../data/visibility.ts';
import type { Properties } from '../../settings/settings.ts';
import type { EntryIterator, FamilySelection, IteratorType } from '../contract.ts';
import { sortedBatch } from '../parts/order.ts';
import { findIteratorType } from '../registry.ts';
import { familiesOf } from '../system/columns.ts';
import type { KeyValue } from './cursor.ts';
import { IteratorRig } from './harness-rig.ts';
import { addKeyValue } from './walker.ts';

export interface CheckIteratorOptions {
  /** The iterator's own. */
  readonly options?: Properties;
  /** Whether it is meant for flushes and compactions too: running it there must then not change what a scan returns. */
  readonly compactions?: boolean;
  /** The scan's. @default none */
  readonly authorizations?: Iterable<BytesLike>;
  /** What the scan fetches. @default everything */
  readonly columns?: readonly { readonly family: BytesLike; readonly qualifier?: BytesLike }[];
  /** @default the clock */
  readonly nowMs?: number;
  readonly tableProperties?: Properties;
}

const ODD_BATCH_SIZES = [1, 2, 3, 7];
const MAX_CALLS = 1_000_000;
const MAX_COMPACTION_CUTS = 24;

/**
 * Runs an iterator over the entries in each way that a server may, and throws if two ways disagree. Returns what a scan
 * gives. The work grows with the square of the entries, so give tens of them. Of identical keys, give the newest first.
 */
export async function checkIterator(
  iterator: IteratorType | string,
  entries: Iterable<KeyValue>,
  options: CheckIteratorOptions = {},
): Promise<Entry[]> {
  checkOptions('checkIterator', options);
  const type = typeof iterator === 'string' ? findIteratorType(iterator) : iterator;
  const columns = (options.columns ?? []).map(({ family, qualifier }) => ({
    family: ownBytes(family),
    qualifier: qualifier === undefined ? undefined : ownBytes(qualifier),
  }));
  const rig = new IteratorRig(type, options.options, columns, {
    scope: 'scan',
    fullCompaction: false,
    nowMs: options.nowMs ?? Date.now(),
    authorizations: toAuthorizations(options.authorizations ?? []),
    tableProperties: options.tableProperties ?? {},
  });
  const given = new BatchBuilder();
  for (const entry of entries) addKeyValue(given, entry);
  const data = sortedBatch(given.finish());

  const families = familiesOf(columns);
  const expected = await read(rig.scan([data], Number.POSITIVE_INFINITY), new Range(), families);
  const check = new Check(type.names[0], rig, data, families, expected);
  await check.batchesAndFrontiers();
  await check.rebuilds();
  await check.reseeksAndForks();
  await check.splits();
  if (options.compactions) await check.compactions();
  return [...new Entries(expected)];
}

/** `onCall` hears how many entries have come so far. */
async function drain(stack: EntryIterator, onCall?: (count: number) => void | Promise<void>): Promise<EntryBatch> {
  const output = new BatchBuilder();
  for (let calls = 0, batch = await stack.next(); batch !== undefined; batch = await stack.next()) {
    if (++calls > MAX_CALLS) throw new CumuloError('ITERATOR_FAILED', `The iterator did not end in ${MAX_CALLS} calls`);
    for (let entry = 0; entry < batch.count; entry++) output.addFrom(batch, entry);
    await onCall?.(output.count);
  }
  return output.finish();
}

function read(stack: EntryIterator, range: Range, families: FamilySelection): Promise<EntryBatch> {
  stack.seek(range, families);
  return drain(stack);
}

function show(batch: EntryBatch, entry: number): string {
  return entry < batch.count ? `${batch.key(entry)} -> ${printable(batch.field(entry, VALUE))}` : 'nothing more';
}

function same(a: EntryBatch, b: EntryBatch, entry: number): boolean {
  if (entry >= a.count || entry >= b.count) return false;
  return compareEntries(a, entry, b, entry) === 0 && a.compareField(entry, VALUE, b.field(entry, VALUE)) === 0;
}

class Check {
  constructor(
    private readonly name: string,
    private readonly rig: IteratorRig,
    private readonly data: EntryBatch,
    private readonly families: FamilySelection,
    private readonly expected: EntryBatch,
  ) {}

  async batchesAndFrontiers(): Promise<void> {
    const { expected } = this;
    const frontiers = new Map<string, Key>();
    for (const size of ODD_BATCH_SIZES) {
      const stack = this.rig.scan([this.data], size);
      stack.seek(new Range(), this.families);
      const output = await drain(stack, (count) => {
        const frontier = stack.frontier();
        if (frontier === undefined) return;
        if (count < expected.firstIn(new Range(frontier))) {
          throw this.failure(`it would resume from ${frontier}, before it has returned ${show(expected, count)}`);
        }
        // A page ends at a frontier only if that lies past its last entry.
        if (count === 0 || expected.compareToKey(count - 1, frontier) < 0) frontiers.set(`${frontier}`, frontier);
      });
      this.compare(`with batches of ${size}`, output, expected);
    }
    for (const key of frontiers.values()) await this.scan(`when rebuilt at its frontier ${key}`, new Range(key));
  }

  async rebuilds(): Promise<void> {
    for (let entry = 0; entry < this.expected.count; entry++) {
      const key = this.expected.key(entry);
      await this.scan(`when rebuilt after ${key}`, new Range(key, undefined, { startInclusive: false }));
    }
  }

  async reseeksAndForks(): Promise<void> {
    const { expected, families } = this;
    const stack = this.rig.scan([this.data], 2);
    for (let entry = expected.count - 1; entry >= 0; entry--) {
      // Leaves it part of the way through, holding whatever it holds.
      stack.seek(new Range(), families);
      for (let calls = 0; calls < entry; calls++) await stack.next();
      const key = expected.key(entry);
      await this.scan(`when sought again to ${key}`, new Range(key), stack);
    }
    let calls = 0;
    stack.seek(new Range(), families);
    const output = await drain(stack, async () => {
      if (++calls % 5 === 2 && calls < 40) await this.scan('in a fork', new Range(), stack.fork());
    });
    this.compare('after it was forked', output, expected);
  }

  async splits(): Promise<void> {
    const { data } = this;
    for (let entry = 1; entry < data.count; entry++) {
      const row = data.field(entry - 1, ROW);
      if (data.compareField(entry, ROW, row) === 0) continue;
      const when = `when the tablet is split after row ${printable(row)}`;
      await this.scan(when, rangeOfSpan({ through: row }), this.rig.scan([data.slice(0, entry)], 3));
      await this.scan(when, rangeOfSpan({ after: row }), this.rig.scan([data.slice(entry)], 3));
    }
  }

  /** Files hold entries by age, and a compaction takes neighbouring files. */
  async compactions(): Promise<void> {
    const { data } = this;
    const { count } = data;
    const byAge = Array.from({ length: count }, (_, entry) => entry).sort(
      (a, b) => Number(data.timestamp(b) - data.timestamp(a)) || a - b,
    );
    const file = (from: number, to?: number): EntryBatch => data.pick(byAge.slice(from, to).sort((a, b) => a - b));
    const compact = async (from: number, to: number, scope: 'minc' | 'majc', full = false): Promise<void> => {
      const stack = this.rig.compaction(file(from, to), scope, full);
      const families = [data.field(count - 1, FAMILY)];
      const named = await read(stack, new Range(), { families, inclusive: true });
      const others = await read(stack, new Range(), { families, inclusive: false });
      const scan = this.rig.scan([file(0, from), named, others, file(to)], 7);
      const which = `entries ${from + 1} to ${to}, counted from the newest, in two locality groups`;
      await this.scan(`after a ${full ? 'full' : 'partial'} compaction (${scope}) of ${which}`, new Range(), scan);
    };
    for (let cut = count; cut > 0; cut -= Math.ceil(count / MAX_COMPACTION_CUTS)) {
      await compact(0, cut, 'minc');
      await compact(cut >> 1, cut, 'majc');
      await compact(count - cut, count, 'majc', cut === count);
    }
  }

  private async scan(when: string, range: Range, stack = this.rig.scan([this.data], 3)): Promise<void> {
    const { expected } = this;
    this.compare(
      when,
      await read(stack, range, this.families),
      expected.slice(expected.firstIn(range), expected.firstPast(range)),
    );
  }

  private compare(when: string, actual: EntryBatch, expected: EntryBatch): void {
    let entry = 0;
    while (same(actual, expected, entry)) entry++;
    if (entry === actual.count && entry === expected.count) return;
    throw this.failure(`${when}, it returned ${show(actual, entry)} where a plain scan has ${show(expected, entry)}`);
  }

  private failure(reason: string): CumuloError {
    return new CumuloError('ITERATOR_FAILED', `Iterator ${this.name}: ${reason}`);
  }
}
