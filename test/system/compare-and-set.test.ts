import { expect, onTestFinished, test } from 'vitest';
import { startMiniCluster } from '../../cli/testing/index.ts';
import { Bank } from '../support/bank.ts';
import { SeededRandom } from '../support/random.ts';

test('twenty clients count and move money by compare-and-set while servers are killed, and the books balance', async () => {
  const cluster = await startMiniCluster({ properties: { 'instance.lease.duration': '1s' } });
  onTestFinished(cluster.close);
  const bank = new Bank(new SeededRandom(1));
  await bank.open(cluster.client);
  const login = { user: 'root', password: cluster.rootPassword };
  const clients = await Promise.all(Array.from({ length: 20 }, () => cluster.connect(login)));

  let running = true;
  const repeat = async (step) => {
    while (running) await step();
  };
  const progress = () => expect.poll(() => bank.accepted, { timeout: 60_000 }).toBeGreaterThan(bank.accepted + 5);
  const agitate = async () => {
    for (const victims of ['owner', 'all', 'owner']) {
      await progress();
      await bank.disturb(cluster.client);
      const [tablet] = await cluster.client.tables.listTablets('bank');
      const { servers } = await cluster.client.instance.status();
      await cluster.kill(victims === 'all' ? undefined : servers.find(({ url }) => url === tablet.server).pid);
      await cluster.restart();
    }
    await progress();
  };
  const stop = () => {
    running = false;
  };
  await Promise.all([agitate().finally(stop), ...clients.map((client) => repeat(() => bank.transfer(client)))]);
  await bank.audit(cluster.client);
});
