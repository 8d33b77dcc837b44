import { EMPTY, toBytes } from '../../../lib/base/bytes.ts';
import type { EntryBatch } from '../../../lib/data/batch.ts';
import { Entries } from '../../../lib/data/entry.ts';
import { Range } from '../../../lib/data/range.ts';
import { checkIterator } from '../../../lib/iterators/authoring/harness.ts';
import { ALL_FAMILIES } from '../../../lib/iterators/contract.ts';
import { Key } from '../../../lib/iterators/index.ts';
import { findIteratorType } from '../../../lib/iterators/registry.ts';
import { compactionStack, scanStack } from '../../../lib/iterators/stack.ts';
import { batchOf, drain, sorted } from '../../support/entry-model.ts';

/** Entries from lines of `row family:qualifier[label] timestamp value`. The value DEL makes a delete marker. */
export function parse(...lines) {
  return lines.flat().map((line) => {
    const [, row, family, qualifier, label = '', timestamp, value = ''] =
      /^(\S*) ([^:]*):([^[ ]*)(?:\[(.*?)\])? (\S+)(?: (.*))?$/su.exec(line);
    const time = timestamp === 'MAX' ? undefined : BigInt(timestamp);
    return { key: new Key(row, family, qualifier, label, time, value === 'DEL'), value: value === 'DEL' ? '' : value };
  });
}

export function show(entries) {
  return [...entries].map((entry) => {
    const { row, family, qualifier, visibility, timestamp, value } = entry.toText();
    const key = `${row} ${family}:${qualifier}${visibility && `[${visibility}]`}`;
    const shown = entry.key.deleted ? 'DEL' : value;
    return `${key} ${timestamp === 2n ** 63n - 1n ? 'MAX' : timestamp}${shown && ` ${shown}`}`;
  });
}

export const hex = (text: string) => new Uint8Array(Buffer.from(text.replaceAll(' ', ''), 'hex'));

/** What a scan returns, once the iterator has passed the harness. */
export async function checked(type, options, lines, more = {}) {
  return show(await checkIterator(type, parse(lines), { options, nowMs: 10_000, ...more }));
}

/** A file that counts what is read from it. */
export function file(entries, batchEntries = 4, counts = { seeks: 0, batches: 0, entries: 0 }) {
  const all: EntryBatch = Array.isArray(entries) ? batchOf(sorted(entries)) : entries;
  let rest = all;
  return {
    counts,
    seek(range) {
      counts.seeks++;
      rest = all.slice(all.firstIn(range), all.firstPast(range));
    },
    async next() {
      const batch = rest.slice(0, Math.min(batchEntries, rest.count));
      rest = rest.slice(batch.count);
      counts.batches++;
      counts.entries += batch.count;
      return batch.count === 0 ? undefined : batch;
    },
    fork: () => file(all, batchEntries, counts),
  };
}

/** The server's stack, with iterators given as `[type, options]` and named `it1`, `it2` and so on. */
export function stackOf(source, iterators, { scope = 'scan', authorizations = [], ...more } = {}) {
  const settings = iterators.map(([, options], i) => ({ priority: i + 1, name: `it${i + 1}`, type: `${i}`, options }));
  const findType = (i) => (typeof iterators[i][0] === 'string' ? findIteratorType(iterators[i][0]) : iterators[i][0]);
  const environment = {
    scope,
    fullCompaction: false,
    nowMs: 10_000,
    authorizations: authorizations.map(toBytes),
    tableProperties: {},
    ...more,
  };
  return scope === 'scan'
    ? scanStack([source], { columns: [], defaultLabel: EMPTY }, settings, environment, findType)
    : compactionStack([source], settings, environment, findType);
}

export async function read(stack, { range = new Range(), families = ALL_FAMILIES } = {}) {
  stack.seek(range, families);
  return (await drain(stack)).flatMap((batch) => [...new Entries(batch)]);
}

/** One pass, in any scope and over any range. */
export async function run(type, options, lines, more = {}) {
  return show(await read(stackOf(file(parse(lines)), [[type, options]], more), more));
}

export const only = (...families: string[]) => ({ families: families.map(toBytes), inclusive: true });

export function randomLines(random, count, values = ['1', '20', '-3']) {
  return Array.from({ length: count }, () => {
    const cell = `${random.pick(['a', 'b', 'c', 'd'])} ${random.pick(['', 'f', 'g'])}:${random.pick(['', 'p', 'q'])}`;
    const label = random.chance(0.2) ? random.pick(['[x]', '[hidden]']) : '';
    return `${cell}${label} ${random.below(5)} ${random.chance(0.12) ? 'DEL' : random.pick(values)}`;
  });
}
