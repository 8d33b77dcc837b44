// A loaded cluster, with default settings, under the limits that its servers share on AWS. Every figure is modelled.
import assert from 'node:assert/strict';
import { sumOf } from '../../lib/base/collections.ts';
import { KiB, MiB } from '../../lib/base/limits.ts';
import { type Client, Mutation, Range } from '../../lib/client/index.ts';
import { SimulatedCluster } from './cluster.ts';
import { World } from './world.ts';

const SERVERS = 20;
const SHARDS = 2;
const TABLETS = 200;
const VALUE_BYTES = 32 * KiB;
const LOOKUPS_PER_SECOND = 50;

const tabletPrefix = (tablet: number) => String(tablet).padStart(3, '0');

export interface Trial {
  readonly seed?: number;
  /** For how long the cluster is written to first. */
  readonly loadSeconds?: number;
  readonly trace?: (line: string) => void;
}

class LoadedCluster {
  readonly world: World;
  readonly cluster: SimulatedCluster;
  /** Of every call that has been answered. */
  readonly timesMs: number[] = [];
  private readonly clients: Client[] = [];
  private readonly calls: Promise<unknown>[] = [];
  private readonly noise: Uint8Array;
  private written = 0;
  private running = true;

  constructor({ seed = 1, trace }: Trial) {
    this.world = new World(seed, trace);
    this.cluster = new SimulatedCluster(this.world, { shards: SHARDS, onAws: true });
    this.noise = this.world.random.bytes(MiB);
  }

  async start() {
    await this.cluster.start(SERVERS);
    for (let i = 0; i < SERVERS; i++) this.clients.push(await this.cluster.connect({ timeoutMs: 7_200_000 }));
    const splits = Array.from({ length: TABLETS - 1 }, (_, i) => tabletPrefix(i + 1));
    await this.clients[0].tables.create('t', { splits });
    await this.until((counts) => counts.every((count) => count === TABLETS / SERVERS));
  }

  /** `holds` gets the number of tablets on each server. */
  async until(holds: (counts: number[]) => boolean) {
    const countOf = ({ server }) => server?.parts.tablets.all().length ?? 0;
    while (!holds([...this.cluster.servers].map(countOf))) await this.world.sleep(100);
  }

  /** Writes values that do not compress, at a multiple of what the shards take. */
  write(use: number) {
    return this.repeat((use * SHARDS * MiB) / VALUE_BYTES, (client, tablet) => {
      const start = this.world.random.below(MiB - VALUE_BYTES);
      const value = this.noise.subarray(start, start + VALUE_BYTES);
      return client.write('t', new Mutation(`${tabletPrefix(tablet)}-${this.written++}`).put('f', 'q', value));
    });
  }

  lookUp(client: Client, tablet: number) {
    return client.scan('t', { range: Range.prefix(`${tabletPrefix(tablet)}-none`) }).toArray();
  }

  /** Calls come at random moments, whatever the answers do. */
  async repeat(perSecond: number, call: (client: Client, tablet: number) => Promise<unknown>) {
    const { world } = this;
    while (this.running) {
      const startMs = world.nowMs;
      const answered = call(world.random.pick(this.clients), world.random.below(TABLETS));
      this.calls.push(answered.then(() => this.timesMs.push(world.nowMs - startMs), world.fail.bind(world)));
      await world.sleep((-1000 * Math.log(1 - world.random.fraction())) / perSecond);
    }
  }

  async untilEveryTabletAnswers() {
    await this.until((counts) => sumOf(counts, Number) === TABLETS);
    await Promise.all(Array.from({ length: TABLETS }, (_, i) => this.lookUp(this.clients[i % SERVERS], i)));
  }

  async finish() {
    this.running = false;
    await Promise.all(this.calls);
    let found = 0;
    for await (const _ of this.clients[0].scan('t')) found++;
    assert.equal(found, this.written, 'every write is present');
  }
}

function trial<T>(options: Trial, body: (loaded: LoadedCluster) => Promise<T>) {
  const loaded = new LoadedCluster(options);
  return loaded.world.run(async () => {
    await loaded.start();
    return body(loaded);
  });
}

/** Machines vanish without a word, the master's among them, while clients write 90% of what the shards take. */
export function loseServers(count: number, options: Trial) {
  return trial(options, async (loaded) => {
    const { world, cluster } = loaded;
    void loaded.write(0.9);
    await world.sleep(1000 * (options.loadSeconds ?? 60));
    const master = await cluster.master();
    const victims = [master, ...[...cluster.servers].filter((each) => each !== master)].slice(0, count);
    for (const each of victims) cluster.kill(each, { reset: false });
    const killedMs = world.nowMs;
    // How long the scheduler takes to start a task is not Cumulo's to decide.
    if (count === SERVERS) for (const _ of victims) void cluster.addServer();
    await loaded.untilEveryTabletAnswers();
    const seconds = (world.nowMs - killedMs) / 1000;
    await loaded.finish();
    return seconds;
  });
}

export function overloadShards(options: Trial) {
  return trial(options, async (loaded) => {
    void loaded.write(4);
    await loaded.world.sleep(1000 * Math.min(options.loadSeconds ?? 30, 30));
    await loaded.finish();
    const sortedMs = loaded.timesMs.toSorted((a, b) => a - b);
    return sortedMs[Math.floor(0.99 * sortedMs.length)] / 1000;
  });
}

/** As ECS does it: the new servers start, and then the old ones are stopped, `together` at a time. */
export function deploy(together: number, options: Trial) {
  return trial(options, async (loaded) => {
    const { world, cluster } = loaded;
    void loaded.write(0.9);
    void loaded.repeat(LOOKUPS_PER_SECOND, (client, tablet) => loaded.lookUp(client, tablet));
    await world.sleep(10_000);
    for (const old = [...cluster.servers]; old.length > 0; ) {
      const leaving = old.splice(0, together);
      await Promise.all(leaving.map(() => cluster.addServer()));
      for (const { url } of leaving) cluster.network.deregister(url);
      await world.sleep(2000);
      await Promise.all(leaving.map(({ server }) => server.stop()));
    }
    await world.sleep(15_000);
    await loaded.finish();
    return Math.max(...loaded.timesMs) / 1000;
  });
}

/** Each gives a time in seconds, which must stay under its target. */
export const TRIALS: Record<string, { run(options: Trial): Promise<number>; target: number }> = {
  'served again after one death': { run: (options) => loseServers(1, options), target: 30 },
  'served again after ten deaths': { run: (options) => loseServers(10, options), target: 30 },
  'served again after twenty deaths': { run: (options) => loseServers(SERVERS, options), target: 30 },
  'write p99 at four times what the shards take': { run: overloadShards, target: 0.5 },
  'slowest call in a deploy, one server at a time': { run: (options) => deploy(1, options), target: 2 },
  'slowest call in a deploy, all at once': { run: (options) => deploy(SERVERS, options), target: 2 },
};
