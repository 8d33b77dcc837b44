import { type Client, Mutation } from '../../lib/client/index.ts';
import { LOGS } from '../../lib/metadata/logs.ts';
import { OPERATIONS } from '../../lib/metadata/operation-records.ts';
import { tabletsOf } from '../../lib/metadata/tablets.ts';
import { callOn } from '../../lib/rpc/channel.ts';
import { type ClusterOptions, SimulatedCluster } from '../simulation/cluster.ts';
import { checkStorage } from '../simulation/storage-checks.ts';
import { Process, World } from '../simulation/world.ts';
import { PATIENCE_MS, Staging } from './staging.ts';

export const LEASE_MS = 8000;

/** A simulated cluster in which nothing goes wrong but what the test stages. Its table `t` keeps every version. */
export class Scenario extends Staging {
  client: Client;

  async until(holds: () => unknown) {
    const deadlineMs = this.world.nowMs + PATIENCE_MS;
    while (!(await holds())) {
      if (this.world.nowMs > deadlineMs) throw new Error(`This never came true: ${holds}`);
      await this.world.sleep(20);
    }
  }

  /** Only for when time is the subject, as with a lease or a grace period. A race is staged at a point. */
  elapse(ms: number) {
    return this.world.sleep(ms);
  }

  /** Before a check that something has not happened: waits for all operations to end, and gives it time to happen. */
  async settle(forMs = LEASE_MS) {
    await this.until(async () => (await this.cluster.store.list(OPERATIONS)).length === 0);
    await this.elapse(forMs);
  }

  /** Waits until every tablet of `t` has a server, and the balancer has none left to move. */
  balanced() {
    return this.until(async () => {
      const owners = (await this.tablets()).map(({ owner }) => owner?.url);
      const counts = [...this.cluster.servers].map(({ url }) => owners.filter((owner) => owner === url).length);
      return !owners.includes(undefined) && Math.max(...counts) - Math.min(...counts) <= 1;
    });
  }

  put(row: string, value: string | Uint8Array = row, client = this.client) {
    return client.write('t', [new Mutation(row).put('f', 'q', value)]);
  }

  /** Sends the same batch whenever it is called, as a client's retries do. */
  retrier(rows: string[], part = undefined) {
    const dial = this.cluster.network.dialer(new Process(this.world, 'retrier'));
    const channel = dial('sim://front', { user: 'root', password: 'secret' });
    const mutations = rows.map((row) => ({ row, updates: [{ value: 'v', deleted: row === 'refused' }] }));
    return (ageMs = 0, number = 1) =>
      callOn(channel, 'write', { table: 't', mutations, part, batch: { writer: 'w', number, ageMs } }, 20_000);
  }

  async rows(client = this.client) {
    return (await client.scan('t').toArray()).map((entry) => entry.toText().row);
  }

  tablets() {
    return this.cluster.store.list(tabletsOf('1'));
  }

  logs() {
    return this.cluster.store.list(LOGS);
  }

  /** The live server that owns the first tablet, once there is one. */
  async owner() {
    const find = async () => {
      const [{ owner }] = await this.tablets();
      return [...this.cluster.servers].find(({ server }) => server && server.id === owner?.id);
    };
    await this.until(find);
    return find();
  }
}

export function scenario(
  options: ClusterOptions & { servers?: number; splits?: string[] },
  body: (scenario: Scenario) => Promise<void>,
) {
  const world = new World(1);
  const cluster = new SimulatedCluster(world, options);
  const stage = new Scenario(world, cluster);
  return () =>
    world.run(async () => {
      await cluster.start(options.servers ?? 2);
      stage.client = await cluster.connect();
      await stage.client.tables.create('t', { limitVersions: false, splits: options.splits });
      await stage.balanced();
      await stage.rows();
      await body(stage);
      stage.checkAllReached();
      await checkStorage(cluster);
    }, 7_200_000);
}
