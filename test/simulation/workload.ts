import assert from 'node:assert/strict';
import { collect } from '../../lib/base/collections.ts';
import { hasCode } from '../../lib/base/errors.ts';
import { type Client, Mutation, Range } from '../../lib/client/index.ts';
import { spanHolds } from '../../lib/data/row-span.ts';
import { Bank } from '../support/bank.ts';
import { BackingUp } from './backing-up.ts';
import type { SimulatedCluster } from './cluster.ts';
import { Consumer, FEED_RETENTION } from './consuming.ts';
import { loseRows } from './damaging.ts';
import { JAVA_CONTEXT } from './java-host.ts';
import { JournalModel, LedgerModel, type Model, RegisterModel, SumModel } from './models.ts';
import { Renaming } from './renaming.ts';
import { Reshaping, SUMMING } from './reshaping.ts';
import { Safekeeping } from './safekeeping.ts';
import { hostTenant } from './tenants.ts';
import { UploadingJars } from './uploading-jars.ts';

/** Clients that write, scan and administer until they are told to stop, and check every answer against the models. */
export class Workload {
  running = true;
  private readonly world;
  private readonly journal: Model;
  private readonly ledger: LedgerModel;
  private readonly sums: Model;
  private readonly bank: Bank;
  private readonly safekeeping: Safekeeping;
  private readonly reshaping: Reshaping;
  private readonly renaming: Renaming;
  private readonly renames: boolean;
  private readonly consumers: Consumer[] = [];
  private readonly models: Model[];
  private readonly rows: string[];
  private root: Client;

  constructor(private readonly cluster: SimulatedCluster) {
    this.world = cluster.world;
    this.journal = new JournalModel(this.world);
    this.ledger = new LedgerModel(this.world);
    this.sums = new SumModel(this.world);
    this.models = [this.journal, this.ledger, new RegisterModel(this.world), this.sums];
    this.rows = Array.from({ length: this.world.random.pick([3, 12, 40]) }, (_, i) => `r${String(i).padStart(2, '0')}`);
    this.bank = new Bank(this.world.random);
    this.safekeeping = new Safekeeping(this.world);
    this.reshaping = new Reshaping(this.world, this.rows);
    this.renaming = new Renaming(this.world, this.rows);
    this.renames = this.world.random.chance(0.35);
  }

  private get tables() {
    return [...this.models.map(({ table }) => table), 'balance', 'bank'];
  }

  async prepare() {
    const { random } = this.world;
    this.root = await this.cluster.connect();
    await this.root.security.setAuthorizations('root', ['secret']);
    for (const { table } of this.models) {
      await this.root.tables.create(table, {
        splits: this.rows.filter(() => random.chance(1 / this.rows.length)),
        limitVersions: table !== 'journal' && table !== 'ledger',
        timeType: random.pick(['millis', 'logical']),
      });
    }
    const summing = {
      ...SUMMING,
      options: { ...SUMMING.options, reduceOnFullCompactionOnly: `${random.chance(0.3)}` },
    };
    await this.root.tables.attachIterator('sums', summing, { scopes: random.chance(0.15) ? ['scan'] : undefined });
    const constrain = () => this.root.tables.addConstraint('sums', 'CombinerConstraint');
    if (this.cluster.options.firstFormat) {
      await assert.rejects(constrain(), /admin upgrade/, 'a feature of a later format waits for the upgrade');
      await this.root.instance.upgrade();
    }
    await constrain();
    if (random.chance(0.3)) await this.useJava();
    // The server keeps the iterators of these scans between pages, so a page that is asked for again is a case of its own.
    this.cluster.network.losesReply = (_, { params }) => params.context === JAVA_CONTEXT && random.chance(0.1);
    if (random.chance(0.3)) await this.root.tables.setLocalityGroups('sums', { own: ['tally'] });
    if (this.renames) await this.renaming.passOn(this.root);
    await this.reshaping.prepare(this.root);
    if (random.chance(0.6)) await this.startFeeds();
    await this.bank.open(this.root);
    if (random.chance(0.3)) await this.root.tables.setLocalityGroups('journal', { ends: ['last'] });
  }

  /** Below the built-in combiner, which then has nothing left to fold. */
  private async useJava() {
    const { tables } = this.root;
    await tables.setProperty('sums', 'table.class.loader.context', JAVA_CONTEXT);
    await tables.attachIterator('sums', { priority: 8, name: 'java', type: 'simulated.Sum', options: { all: 'true' } });
    await tables.addConstraint('sums', 'simulated.AllowAll');
  }

  private async startFeeds() {
    const { world } = this;
    for (const table of ['journal', 'ledger', 'balance'])
      await this.root.tables.setProperty(table, 'table.changes.retention', FEED_RETENTION);
    this.reshaping.hasFeed = true;
    const middle = world.random.pick(this.rows);
    this.consumers.push(
      new Consumer(world, 'ledger', { authorizations: [] }),
      new Consumer(world, 'journal', { authorizations: ['secret'], range: new Range(undefined, middle) }),
      new Consumer(world, 'journal', { authorizations: [], range: new Range(middle) }),
    );
  }

  run() {
    const { reshaping, renaming, world } = this;
    const jars = new UploadingJars(world);
    // Not all in every run: a run with few kinds of operation gets further with each.
    const reshapers = [
      (client) => reshaping.deleteRows(client, this.ledger),
      (client, turn) => reshaping.clone(client, world.random.pick(this.models), `clone${turn}`),
      (client) => reshaping.importPair(client),
      (client, turn) => this.safekeeping.snapshot(client, this.models, turn),
      (client, turn) => this.safekeeping.deleteAndUndelete(client, turn),
      (client, turn) => this.safekeeping.letExpire(client, turn),
      (client, turn) => reshaping.sleepAndWake(client, turn),
      (client, turn) => hostTenant(this.cluster, client, turn),
      (client, turn) => loseRows(this.cluster, client, turn),
      (client, turn) => jars.change(client, turn),
    ].filter(() => world.random.chance(0.35));
    const backingUp = new BackingUp(this.cluster);
    if (world.random.chance(0.15)) reshapers.push((client) => backingUp.backUpAndRestore(client, this.models));
    const tellers = world.random.chance(0.25) ? world.random.pick([3, 20]) : 0;
    return Promise.all([
      ...Array.from({ length: tellers }, () => this.repeat(250 * tellers, (client) => this.bank.transfer(client))),
      ...(tellers > 0 ? [this.repeat(1500, (client) => this.bank.disturb(client))] : []),
      ...(this.renames
        ? [
            this.repeat(3000, (client) => renaming.passOn(client)),
            this.repeat(700, (client) => renaming.write(client)),
            this.repeat(1000, (client) => renaming.writeThroughWriter(client)),
            this.repeat(1000, (client) => renaming.scan(client)),
          ]
        : []),
      ...this.consumers.map((consumer) => this.repeat(1500, (client) => consumer.followAndCrash(client))),
      ...reshapers.map((act) => this.repeat(4000, act)),
      this.repeat(700, (client) => this.write(client, 'w1')),
      this.repeat(1200, (client) => this.write(client, 'w2')),
      this.repeat(2500, (client) => this.writeThroughBatchWriter(client, 'w3')),
      this.repeat(5000, (client, turn) => this.writeAndGiveUp(client, `impatient${turn}`)),
      this.repeat(5000, (client) => this.writeBesideBadValue(client, 'w4')),
      this.repeat(2500, (client) => this.scan(client)),
      this.repeat(2500, (client, turn) => this.administer(client, turn)),
      this.repeat(20_000, (client, turn) => this.changeRights(client, turn)),
    ]);
  }

  /** With every writer finished, this is exact. */
  async checkEverything() {
    await this.bank.audit(this.root);
    await this.renaming.audit(this.root);
    for (const consumer of this.consumers) await consumer.audit(this.root);
    for (const model of this.models) {
      const readAll = (options) => {
        const scan = this.root.scan(model.table, { authorizations: ['secret'], isolated: true, ...options });
        return this.observe(model, scan, () => true, true, true);
      };
      const entries = await readAll({});
      // Tablets are at their fullest now, so this is where a Java scan has the most pages.
      if (this.world.random.chance(0.3)) await this.throughJava(readAll);
      assert.deepEqual(
        await this.root.count(model.table, { authorizations: ['secret'] }),
        { rows: new Set(entries.map(({ row }) => row)).size, entries: entries.length },
        'a count agrees with a scan',
      );
      this.world.note(
        `${model.table} holds ${entries.map(({ row, timestamp, value }) => `${row}@${timestamp}=${value.slice(0, 6)}`)}`,
      );
    }
  }

  /** A cursor that is left unused for longer than the retention may expire at a merge, even if it has missed nothing. */
  async followFeeds() {
    for (const consumer of this.consumers) await consumer.catchUp(this.root);
  }

  async flushEverything() {
    for (const table of this.tables) await this.root.tables.flush(table);
    await this.root.tables.flush('sleeper');
  }

  /** Requires: everything is flushed. The journal keeps every entry, so its tablets must report what a scan finds. */
  async checkSizes() {
    const [tablets, entries] = [
      await this.root.tables.listTablets('journal'),
      await this.root.scan('journal', { authorizations: ['secret'] }).toArray(),
    ];
    assert.deepEqual(
      tablets.map((tablet) => tablet.entries),
      tablets.map(
        ({ start, end }) => entries.filter(({ row }) => spanHolds({ after: start, through: end }, row)).length,
      ),
      'each tablet reports the entries that it holds',
    );
  }

  private async repeat(everyMs: number, act: (client: Client, turn: number) => Promise<unknown>) {
    const client = await this.cluster.connect({ direct: this.world.random.chance(0.5) });
    for (let turn = 0; ; turn++) {
      // Sometimes in bursts, so that calls overlap each other and the engine's own work.
      await this.world.sleep(this.world.random.chance(0.3) ? 0 : this.world.between(0, 2 * everyMs));
      if (!this.running) return;
      await act(client, turn);
    }
  }

  private someWrites(model: Model, writer: string) {
    const { random } = this.world;
    return Array.from({ length: 1 + random.below(6) }, () => model.write(writer, random.pick(this.rows)));
  }

  private acknowledge(writes: readonly { acknowledgedMs: number }[]) {
    for (const write of writes) write.acknowledgedMs = this.world.nowMs;
    this.world.note(`acknowledged ${writes.length}`);
  }

  private async write(client: Client, writer: string) {
    const model = this.world.random.pick(this.models);
    const writes = this.someWrites(model, writer);
    await client.write(
      model.table,
      writes.map(({ mutation }) => mutation),
    );
    this.acknowledge(writes);
  }

  private async writeThroughBatchWriter(client: Client, name: string) {
    const model = this.world.random.pick(this.models);
    const writer = client.createBatchWriter(model.table, { maxMemoryBytes: 2000, concurrency: 2 });
    const writes = [...this.someWrites(model, name), ...this.someWrites(model, name)];
    await writer.addMutations(writes.map(({ mutation }) => mutation));
    await writer.close();
    this.acknowledge(writes);
  }

  /** A refusal is in the receipt too, so it is reported once, and the rest is applied once, whatever is retried. */
  private async writeBesideBadValue(client: Client, writer: string) {
    const writes = this.someWrites(this.sums, writer);
    const bad = new Mutation(this.world.random.pick(this.rows)).put('count', '', '1.5');
    const place = this.world.random.below(writes.length + 1);
    await assert.rejects(
      client.write('sums', writes.map(({ mutation }) => mutation).toSpliced(place, 0, bad)),
      (error) => {
        if (!hasCode(error, 'MUTATIONS_REJECTED')) throw error;
        assert.deepEqual(
          error.violations.map(({ count }) => count),
          [1],
          'a refusal is reported once',
        );
        assert.deepEqual(
          error.rejected.map(({ index }) => index),
          [place],
          'a refusal names its mutation',
        );
        return true;
      },
    );
    this.acknowledge(writes);
  }

  /** A write that is never acknowledged may be there or not, but only once and whole. */
  private async writeAndGiveUp(client: Client, writer: string) {
    const writes = this.someWrites(this.journal, writer);
    const patience = new AbortController();
    this.world.after(this.world.between(0, 40), () => patience.abort());
    try {
      await client.write(
        this.journal.table,
        writes.map(({ mutation }) => mutation),
        { signal: patience.signal },
      );
      this.acknowledge(writes);
    } catch (error) {
      if (!hasCode(error, 'CANCELLED')) throw error;
    }
  }

  private async scan(client: Client) {
    if (!this.world.random.chance(0.25)) return this.scanThrough(client, {});
    await this.throughJava((java) => this.scanThrough(client, java));
  }

  private async throughJava(read: (java: object) => Promise<unknown>) {
    const { random } = this.world;
    const iterators = [{ priority: random.pick([5, 15, 40]), name: 'pass', type: 'simulated.PassAll' }];
    // It may say that it was lost in a run of identical keys, but it must not give a wrong result.
    await read({ iterators, context: JAVA_CONTEXT }).catch((error) => {
      if (!/no place to go on from/.test(error.message)) throw error;
    });
  }

  private async scanThrough(client: Client, java) {
    const { random } = this.world;
    const model = random.pick(this.models);
    const secrets = random.chance(0.7);
    const authorizations = secrets ? ['secret'] : [];
    if (random.chance(0.25)) {
      const rows = [random.pick(this.rows), ...this.rows.filter(() => random.chance(0.2))];
      const scan = client.batchScan(model.table, {
        ranges: rows.map((row) => Range.exact(row)),
        authorizations,
        ...java,
      });
      // In no order across rows, but each row is read by one series of pages.
      const byRow = { toArray: async () => (await scan.toArray()).sort((a, b) => Buffer.compare(a.row, b.row)) };
      await this.observe(model, byRow, (row) => rows.includes(row), secrets, false);
      return;
    }
    const [first, last] = [random.pick(this.rows), random.pick(this.rows)].sort();
    const isolated = random.chance(0.5);
    const options = { range: new Range(first, last), authorizations, reverse: random.chance(0.4), ...java };
    const inPages = random.chance(0.3);
    const read = async () => {
      const rows = await (inPages
        ? this.pageThrough(client, model.table, options)
        : collect(client.scan(model.table, { ...options, isolated }).rows()));
      return (options.reverse ? rows.reverse() : rows).flatMap(({ entries }) => entries);
    };
    await this.observe(model, { toArray: read }, (row) => row >= first && row <= last, secrets, isolated || inPages);
  }

  private async pageThrough(client: Client, table: string, options, from: string | undefined = undefined) {
    const rowLimit = 1 + this.world.random.below(8);
    const { rows, cursor } = await client.page(table, { ...options, rowLimit, cursor: from });
    if (cursor === undefined) return rows;
    assert.equal(rows.length, rowLimit, 'only the last page is short');
    return [...rows, ...(await this.pageThrough(client, table, options, cursor))];
  }

  private async observe(model: Model, scan, covers: (row: string) => boolean, seesSecrets: boolean, isolated: boolean) {
    const startedMs = this.world.nowMs;
    const found = await scan.toArray();
    const keys = found.map(({ key }) => key);
    assert.ok(
      keys.every((key, i) => i === 0 || keys[i - 1].compare(key) <= 0),
      'a scan is in key order',
    );
    const entries = found.map((entry) => entry.toText());
    assert.ok(
      entries.every(({ row }) => covers(row)),
      'a scan keeps to its range',
    );
    this.world.note(`scanned ${entries.length} of ${model.table} since ${startedMs.toFixed(1)}`);
    model.check({ entries, startedMs, covers, seesSecrets, isolated });
    return entries;
  }

  private async administer({ tables }: Client, turn: number) {
    const { random } = this.world;
    const table = random.pick(this.tables);
    const chores = {
      flush: () => tables.flush(table),
      compact: () =>
        tables.compact(table, {
          flush: random.chance(0.5),
          start: random.chance(0.5) ? random.pick(this.rows) : undefined,
        }),
      split: () => tables.addSplits(table, [random.pick(this.rows), random.pick(this.rows)]),
      merge: () => tables.merge(table, { ...this.reshaping.someBounds(), size: random.chance(0.3) ? 2000 : undefined }),
      check: async () => {
        const { problems } = await this.root.check({ deep: random.chance(0.5) });
        assert.deepEqual(
          problems.filter((problem) => !/damaged\d/.test(problem)),
          [],
        );
      },
      'list the scans': async () => {
        const { instance } = this.root;
        for (const scans of [await instance.listScans(), await instance.listSlowScans()]) {
          assert.equal(new Set(scans.map(({ id }) => id)).size, scans.length, 'a scan is listed once');
          for (const { work } of scans) assert.ok(work.tablets > 0 && work.serverMs >= 0, 'a scan has its counts');
        }
      },
      'use a table briefly': async () => {
        const name = `brief${turn}`;
        await tables.create(name, { splits: ['m'] });
        await this.root.write(name, [new Mutation('a').put('f', 'q', 'v'), new Mutation('z').put('f', 'q', 'v')]);
        if (random.chance(0.5)) await tables.flush(name, { wait: false });
        await tables.delete(name);
      },
    };
    const [name, chore] = random.pick(Object.entries(chores));
    this.world.note(`${name} ${table}`);
    await chore().catch((error) => {
      // Some imports take it offline for a while.
      if (table !== 'balance' || !hasCode(error, 'TABLE_OFFLINE')) throw error;
    });
  }

  /** A right holds as soon as it is given, and is gone everywhere within the stated time after it is taken. */
  private async changeRights({ security }: Client, turn: number) {
    const user = `reader${turn}`;
    await security.createUser(user, 'password');
    await security.grant(user, 'Table.READ', { table: 'journal' });
    await security.setAuthorizations(user, ['secret']);
    const reader = await this.cluster.connect({ user, password: 'password' });
    const read = () => reader.scan('journal', { authorizations: ['secret'], limit: 1 }).toArray();
    await read();
    await (this.world.random.chance(0.5)
      ? security.setAuthorizations(user, [])
      : security.revoke(user, 'Table.READ', { table: 'journal' }));
    await this.world.sleep(4200);
    const hidesNames = this.cluster.options.site?.['security.names.private'] === 'true';
    await assert.rejects(read, (error) =>
      hasCode(error, 'BAD_AUTHORIZATIONS', hidesNames ? 'TABLE_DOESNT_EXIST' : 'PERMISSION_DENIED'),
    );
  }
}
