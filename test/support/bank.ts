import assert from 'node:assert/strict';
import { type Client, Mutation, Range } from '../../lib/client/index.ts';
import type { SeededRandom } from './random.ts';

const ROW = 'r01';
const ACCOUNTS = ['a', 'b', 'c'];
const OPENING = 1000;

/** One row with a counter and some accounts, which many clients change by compare-and-set. */
export class Bank {
  accepted = 0;
  private resets = 0;

  constructor(private readonly random: SeededRandom) {}

  async open(client: Client) {
    await client.tables.create('bank');
    const mutation = new Mutation(ROW).put('bank', 'counter', '0').put('bank', 'mark', '0');
    for (const account of ACCOUNTS) mutation.put('bank', account, `${OPENING}`);
    await client.write('bank', mutation);
  }

  /** Counts one, and moves some money. It also writes back the mark that it read. */
  async transfer(client: Client) {
    const cells = await this.read(client);
    const from = this.random.pick(ACCOUNTS);
    const to = this.random.pick(ACCOUNTS.filter((each) => each !== from));
    const amount = this.random.below(50);
    const changes = { counter: 1, mark: 0, [from]: -amount, [to]: amount };
    const mutation = new Mutation(ROW);
    for (const [cell, change] of Object.entries(changes)) mutation.put('bank', cell, `${cells[cell] + change}`);
    const conditions = Object.keys(changes).map((qualifier) => ({
      family: 'bank',
      qualifier,
      value: `${cells[qualifier]}`,
    }));
    if ((await client.writeIf('bank', mutation, conditions)) === 'accepted') this.accepted++;
  }

  /** A plain write, which a transfer would undo if it could slip in between that one's conditions and its mutation. */
  async disturb(client: Client) {
    assert.equal((await this.read(client)).mark, this.resets, 'no conditional write undoes a plain one');
    await client.write('bank', new Mutation(ROW).put('bank', 'mark', `${++this.resets}`));
  }

  /** Requires: no transfer is under way. */
  async audit(client: Client) {
    const { counter, mark } = await this.read(client);
    assert.equal(counter, this.accepted, 'the counter is the number of accepted writes');
    assert.equal(mark, this.resets, 'no conditional write undoes a plain one');
  }

  private async read(client: Client) {
    const entries = await client.scan('bank', { range: Range.exact(ROW), isolated: true }).toArray();
    const cells = Object.fromEntries(entries.map((entry) => [entry.toText().qualifier, Number(entry.toText().value)]));
    const total = ACCOUNTS.reduce((sum, account) => sum + cells[account], 0);
    assert.equal(total, OPENING * ACCOUNTS.length, 'the total never changes');
    return cells;
  }
}
