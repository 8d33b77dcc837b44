// Costs that must not grow with the number of tablets, or no faster than it.
import { sumOf } from '../../lib/base/collections.ts';
import { Mutation } from '../../lib/client/index.ts';
import { Assigner } from '../../tserver-fargate/master/assigner.ts';
import { ClusterView } from '../../tserver-fargate/master/cluster-view.ts';
import { Maintenance } from '../../tserver-fargate/master/maintenance.ts';
import { SplitsByHeat } from '../../tserver-fargate/master/splits/by-heat.ts';
import { SplitsBySize } from '../../tserver-fargate/master/splits/by-size.ts';
import { SimulatedCluster } from './cluster.ts';
import { withBug } from './planted-bugs.ts';
import { storeTable } from './scale.ts';
import { World } from './world.ts';

/** Long enough for everything that the master does only now and then. */
const IDLE_SECONDS = 130;

async function untilEven(cluster: SimulatedCluster, tablets: number) {
  for (;;) {
    const counts = [...cluster.servers].map(({ server }) => server.parts.tablets.of('1').length);
    if (sumOf(counts, Number) === tablets && Math.max(...counts) - Math.min(...counts) <= 1) return;
    await cluster.world.sleep(250);
  }
}

/** The real time that the steps of the master's reviews take while `work` runs. */
async function reviewingMs(work: () => Promise<unknown>) {
  let totalMs = 0;
  const timed = (original) =>
    function (...args) {
      const startMs = performance.now();
      const result = original.apply(this, args);
      totalMs += performance.now() - startMs;
      return result;
    };
  const reviews = [Assigner, SplitsByHeat, SplitsBySize, Maintenance].map(({ prototype }) => [
    prototype,
    'review',
    timed,
  ]);
  await withBug({ patches: [[ClusterView.prototype, 'update', timed], ...reviews] }, work);
  return totalMs;
}

/** Each tablet has a file. */
export function measureUpkeep(servers: number, tablets: number) {
  const world = new World(1);
  const cluster = new SimulatedCluster(world, { site: { 'gc.cycle.delay': '1d' } });
  return world.run(async () => {
    await cluster.start(0);
    await storeTable(cluster, tablets, { withFiles: true });
    await Promise.all(Array.from({ length: servers }, () => cluster.addServer()));
    await untilEven(cluster, tablets);
    await world.sleep(15_000);

    const master = await cluster.master();
    const counts = { master: 0, gc: 0, reportedBytes: 0 };
    cluster.ports.observe = ({ process, port }) => {
      if (process === master.process && port === 'records') counts.master++;
      if (process.name === 'gc') counts.gc++;
    };
    cluster.network.losesReply = (_from, _call, bytes) => {
      counts.reportedBytes += bytes;
      return false;
    };
    const reviewMs = await reviewingMs(() => world.sleep(1000 * IDLE_SECONDS));
    const idle = {
      masterMsPerSecond: Number((reviewMs / IDLE_SECONDS).toFixed(2)),
      masterRequestsPerSecond: Math.round(counts.master / IDLE_SECONDS),
      reportedBytesPerSecond: Math.round(counts.reportedBytes / IDLE_SECONDS),
    };
    counts.gc = 0;
    await cluster.runJob('gc');
    return { ...idle, requestsPerCollection: counts.gc };
  });
}

/** One server dies with ten unflushed writes in each of its tablets, and another takes them over. */
export function measureReplay(tablets: number) {
  const world = new World(1);
  const cluster = new SimulatedCluster(world, { site: { 'table.compaction.minor.idle': '1d' } });
  return world.run(async () => {
    await cluster.start(0);
    await storeTable(cluster, tablets);
    const first = await cluster.addServer();
    await untilEven(cluster, tablets);
    const client = await cluster.connect();
    await client.security.grant('root', 'Table.WRITE', { table: 'large' });
    const rows = Array.from({ length: tablets }, (_, i) => String(i).padStart(8, '0'));
    for (let round = 0; round < 10; round++)
      await client.write(
        'large',
        rows.map((row) => new Mutation(row).put('f', `q${round}`, 'v'.repeat(100))),
      );

    const figures = { reads: 0, bytesRead: 0 };
    cluster.ports.observe = ({ method, args: [name, , length] }) => {
      if (method !== 'get' || !String(name).includes('/run-')) return;
      figures.reads++;
      figures.bytesRead += length;
    };
    cluster.kill(first);
    const [killedMs, realMs] = [world.nowMs, performance.now()];
    await cluster.addServer();
    await untilEven(cluster, tablets);
    const seconds = (ms: number) => Number((ms / 1000).toFixed(1));
    return { ...figures, seconds: seconds(world.nowMs - killedMs), realSeconds: seconds(performance.now() - realMs) };
  });
}
