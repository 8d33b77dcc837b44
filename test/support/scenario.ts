import { type Client, Mutation } from '../../lib/client/index.ts';
import { unseal } from '../../lib/metadata/envelope.ts';
import { LOGS } from '../../lib/metadata/logs.ts';
import { tabletsOf } from '../../lib/metadata/tablets.ts';
import type { RecordChange } from '../../lib/storage/ports.ts';
import { type ClusterOptions, SimulatedCluster } from '../simulation/cluster.ts';
import type { Fate, PortCall } from '../simulation/ports.ts';
import { checkStorage } from '../simulation/storage-checks.ts';
import { World } from '../simulation/world.ts';

export const LEASE_MS = 8000;

/** A simulated cluster in which nothing goes wrong but what the test arranges. Its table `t` keeps every version. */
export class Scenario {
  client: Client;
  private rules: ((call: PortCall) => Fate | undefined)[] = [];

  constructor(
    readonly world: World,
    readonly cluster: SimulatedCluster,
  ) {
    cluster.ports.intercept = (call) => this.rules.reduce((fate, rule) => fate ?? rule(call), undefined);
  }

  /** Gives matching calls to a port this fate, until the returned function is called. */
  always(matches: (call: PortCall) => boolean, fate: Fate) {
    const rule = (call) => (matches(call) ? fate : undefined);
    this.rules.push(rule);
    return () => {
      this.rules = this.rules.filter((each) => each !== rule);
    };
  }

  /** Gives the next matching call this fate, and resolves to it when it is made. */
  once(matches: (call: PortCall) => boolean, fate: Fate) {
    return new Promise<PortCall>((resolve) => {
      const stop = this.always((call) => {
        if (!matches(call)) return false;
        stop();
        resolve(call);
        return true;
      }, fate);
    });
  }

  /** A list to which every call to a port is added from now on. */
  record() {
    const calls: PortCall[] = [];
    this.rules.unshift((call) => void calls.push(call));
    return calls;
  }

  async until(holds: () => unknown) {
    while (!(await holds())) await this.world.sleep(20);
  }

  put(row: string, value: string | Uint8Array = row, client = this.client) {
    return client.write('t', [new Mutation(row).put('f', 'q', value)]);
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

/** Whether the call is a commit that writes to the partition, and if `holds` is given, a value that passes it. */
export function commitsTo(partition: string, holds = (_value) => true) {
  return ({ method, args }: PortCall) =>
    method === 'commit' &&
    (args[0] as RecordChange[]).some(
      ({ key, action }) =>
        key.partition.startsWith(partition) && action instanceof Uint8Array && holds(unseal(action, '')),
    );
}

export function appends({ port, method, process }: PortCall) {
  return port === 'log' && method === 'append' && process.name.startsWith('server');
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
      await stage.rows();
      // Long enough for the balancer to finish.
      await world.sleep(3000);
      await body(stage);
      await checkStorage(cluster);
    }, 7_200_000);
}
