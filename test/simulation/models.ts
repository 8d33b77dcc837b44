// What the clients did and were told, and what a scan may therefore return. None of this knows how the engine works.
import assert from 'node:assert/strict';
import { Mutation, type TextEntry } from '../../lib/client/index.ts';
import type { World } from './world.ts';

export interface Write {
  readonly mutation: Mutation;
  readonly startedMs: number;
  acknowledgedMs: number;
}

export interface Observation {
  readonly entries: readonly TextEntry[];
  readonly startedMs: number;
  readonly covers: (row: string) => boolean;
  readonly seesSecrets: boolean;
  readonly isolated: boolean;
}

export interface Model {
  readonly table: string;
  /** Makes and records a write by a writer whose writes are made one after another. */
  write(writer: string, row: string): Write;
  check(scan: Observation): void;
}

const NEVER = Number.POSITIVE_INFINITY;

function padding({ random }: World) {
  return Buffer.from(random.bytes(random.chance(0.03) ? 3000 : random.below(40))).toString('hex');
}

/** A table that keeps every version, so that a loss, a repeat or a change of order shows. */
export class JournalModel implements Model {
  private readonly writes: (Write & { readonly row: string; readonly secret: boolean })[] = [];

  constructor(
    private readonly world: World,
    readonly table = 'journal',
  ) {}

  write(writer: string, row: string) {
    const secret = this.world.random.chance(0.2);
    const visibility = secret ? 'secret' : '';
    const id = String(this.writes.length);
    // The second makes long runs of identical keys, which pages must cut and resume.
    const mutation = new Mutation(row)
      .put('first', writer, `${id} ${padding(this.world)}`, { visibility })
      .put('last', writer, id, { visibility, timestamp: 7 });
    const write = { mutation, row, secret, startedMs: this.world.nowMs, acknowledgedMs: NEVER };
    this.writes.push(write);
    return write;
  }

  check({ entries, startedMs, covers, seesSecrets, isolated }: Observation) {
    const seen = { first: new Set<number>(), last: new Set<number>() };
    entries.forEach((entry, i) => {
      const id = Number.parseInt(entry.value, 10);
      assert.equal(this.writes[id]?.row, entry.row, `write ${id} is in the row that it was made for`);
      assert.ok(seesSecrets || !this.writes[id].secret, `write ${id} is hidden by its label`);
      assert.ok(!seen[entry.family].has(id), `write ${id} is present once`);
      seen[entry.family].add(id);
      const before = entries[i - 1];
      if (before && ['row', 'family', 'qualifier', 'visibility'].every((field) => before[field] === entry[field])) {
        assert.ok(Number.parseInt(before.value, 10) > id, `write ${id} is in its writer's order`);
      }
    });
    this.writes.forEach(({ row, secret, acknowledgedMs }, id) => {
      const due = acknowledgedMs < startedMs && covers(row) && (seesSecrets || !secret);
      if (due)
        assert.ok(seen.first.has(id) && seen.last.has(id), `write ${id} to ${row} was acknowledged, and so is present`);
      if (isolated) assert.equal(seen.first.has(id), seen.last.has(id), `write ${id} is seen whole or not at all`);
    });
  }
}

/** The cells of one family, each with a single writer, and the value that each of its writes leaves there. */
class CellHistories {
  private readonly cells = new Map<string, (Write & { readonly value: string | undefined })[]>();

  constructor(private readonly family: string) {}

  of(row: string, writer: string) {
    const cell = `${row} ${writer}`;
    if (!this.cells.has(cell)) this.cells.set(cell, []);
    return this.cells.get(cell);
  }

  check({ entries: all, startedMs, covers }: Observation) {
    const entries = all.filter(({ family }) => family === this.family);
    const found = new Map(entries.map(({ row, qualifier, value }) => [`${row} ${qualifier}`, value]));
    assert.equal(found.size, entries.length, 'each cell has one version');
    for (const cell of found.keys()) assert.ok(this.cells.has(cell), `cell ${cell} was written`);
    for (const [cell, history] of this.cells) {
      if (!covers(cell.split(' ')[0])) continue;
      const latest = history.findLastIndex(({ acknowledgedMs }) => acknowledgedMs < startedMs);
      const possible =
        latest < 0
          ? [undefined, ...history.map(({ value }) => value)]
          : history.slice(latest).map(({ value }) => value);
      assert.ok(
        possible.includes(found.get(cell)),
        `${this.family} ${cell} holds write ${latest} or a later one, not ${found.get(cell)?.slice(0, 8)}`,
      );
    }
  }
}

/** A table that keeps the newest version, in which each writer overwrites and deletes cells of its own. */
export class RegisterModel implements Model {
  readonly table = 'registers';
  private readonly cells = new CellHistories('cell');

  constructor(private readonly world: World) {}

  write(writer: string, row: string) {
    const history = this.cells.of(row, writer);
    const value = this.world.random.chance(0.4) ? undefined : `${history.length} ${padding(this.world)}`;
    const mutation =
      value === undefined ? new Mutation(row).putDelete('cell', writer) : new Mutation(row).put('cell', writer, value);
    const write = { mutation, value, startedMs: this.world.nowMs, acknowledgedMs: NEVER };
    history.push(write);
    return write;
  }

  check(scan: Observation) {
    this.cells.check(scan);
  }
}

/**
 * A table that sums, which must stay exact through crashes and partial compactions. All writers add to a row's `count`.
 * Each also has a tally of its own there, which it sometimes deletes.
 */
export class SumModel implements Model {
  readonly table = 'sums';
  private readonly writes = new Map<string, Write[]>();
  private readonly tallies = new CellHistories('tally');

  constructor(private readonly world: World) {}

  write(writer: string, row: string) {
    const mutation = new Mutation(row).put('count', '', '1');
    // The amounts differ, so that a sum which is wrong is seldom one that could be right.
    const amount = this.world.random.chance(0.25) ? undefined : 1 + this.world.random.below(1000);
    if (amount === undefined) mutation.putDelete('tally', writer);
    else mutation.put('tally', writer, `${amount}`);
    const value = amount && `${Number(this.tallies.of(row, writer).at(-1)?.value ?? 0) + amount}`;
    const write = { mutation, value, startedMs: this.world.nowMs, acknowledgedMs: NEVER };
    this.tallies.of(row, writer).push(write);
    this.writes.set(row, [...(this.writes.get(row) ?? []), write]);
    return write;
  }

  check(scan: Observation) {
    const { startedMs, covers } = scan;
    this.tallies.check(scan);
    const entries = scan.entries.filter(({ family }) => family === 'count');
    const sums = new Map(entries.map(({ row, value }) => [row, Number(value)]));
    assert.equal(sums.size, entries.length, 'each counter has one value');
    for (const [row, writes] of this.writes) {
      const least = writes.filter(({ acknowledgedMs }) => acknowledgedMs < startedMs).length;
      const sum = sums.get(row) ?? 0;
      if (covers(row))
        assert.ok(
          sum >= least && sum <= writes.length,
          `counter ${row} is from ${least} to ${writes.length}, not ${sum}`,
        );
    }
  }
}

/** A table from which ranges of rows are deleted. What a deletion took never comes back, and it takes nothing else. */
export class LedgerModel implements Model {
  readonly table = 'ledger';
  private readonly writes: (Write & { readonly row: string; seenMs: number })[] = [];
  private readonly deletions: { start?: string; end?: string; startedMs: number; endedMs: number }[] = [];

  constructor(private readonly world: World) {}

  write(_writer: string, row: string) {
    const mutation = new Mutation(row).put('entry', String(this.writes.length), padding(this.world));
    const write = { mutation, row, startedMs: this.world.nowMs, acknowledgedMs: NEVER, seenMs: NEVER };
    this.writes.push(write);
    return write;
  }

  delete(bounds: { start?: string; end?: string }) {
    const deletion = { ...bounds, startedMs: this.world.nowMs, endedMs: NEVER };
    this.deletions.push(deletion);
    return deletion;
  }

  check({ entries, startedMs, covers }: Observation) {
    const found = new Set(entries.map(({ qualifier }) => Number(qualifier)));
    assert.equal(found.size, entries.length, 'each write is present once');
    this.writes.forEach((write, id) => {
      const { row } = write;
      if (!covers(row)) return;
      const deletions = this.deletions.filter(({ start = '', end = '~' }) => row > start && row <= end);
      const appliedMs = Math.min(write.acknowledgedMs, write.seenMs);
      if (deletions.some((each) => appliedMs < each.startedMs && each.endedMs < startedMs))
        assert.ok(!found.has(id), `write ${id} to ${row} was deleted with its row, and stays so`);
      if (write.acknowledgedMs < startedMs && deletions.every(({ endedMs }) => endedMs < write.startedMs))
        assert.ok(found.has(id), `write ${id} to ${row} was acknowledged, and so is present`);
      if (found.has(id)) write.seenMs = Math.min(write.seenMs, this.world.nowMs);
    });
  }
}
