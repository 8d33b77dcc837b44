import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { SeededRandom } from './random.ts';

/**
 * A loopback stand-in for a Network Load Balancer before the servers at `targets`, until the test ends. It forgets a
 * flow that is idle for `idleMs`, and answers later data with a reset. `resetChance` applies whenever the other end
 * starts to speak, so it loses requests and replies alike. While `refusals` holds statuses, a new connection gets the
 * first of them, as from a proxy with no healthy target.
 */
export async function startLoadBalancer(targets, { idleMs = 350_000, resetChance = 0, seed = 1 } = {}) {
  const random = new SeededRandom(seed);
  const counts = { forgotten: 0, idleResets: 0, lostRequests: 0, lostReplies: 0 };
  const used = new Set();
  const refusals = [];
  const flows = new Set();

  function relay(client) {
    const target = random.pick(targets);
    used.add(target);
    const backend = connect({ host: '127.0.0.1', port: Number(new URL(target).port), noDelay: true });
    let forgotten = false;
    let speaker = backend;
    const idle = setTimeout(() => {
      forgotten = true;
      counts.forgotten++;
    }, idleMs);
    const reset = () => {
      clearTimeout(idle);
      flows.delete(reset);
      if (!client.destroyed) client.resetAndDestroy();
      backend.destroy();
    };
    flows.add(reset);
    for (const [from, to, loss] of [
      [client, backend, 'lostRequests'],
      [backend, client, 'lostReplies'],
    ]) {
      from.on('data', (chunk) => {
        if (forgotten || (from !== speaker && random.chance(resetChance))) {
          counts[forgotten ? 'idleResets' : loss]++;
          return reset();
        }
        speaker = from;
        idle.refresh();
        to.write(chunk);
      });
      from.on('end', () => to.end()).on('error', reset);
    }
  }

  const server = createServer({ noDelay: true }, (client) => {
    if (refusals.length === 0) return relay(client);
    const reply = `HTTP/1.1 ${refusals.shift()} Refused\r\nconnection: close\r\ncontent-length: 0\r\n\r\n`;
    client.on('error', () => {}).once('data', () => client.end(reply));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const resetAll = () => {
    for (const reset of flows) reset();
  };
  onTestFinished(() => {
    server.close();
    resetAll();
  });
  return { url: `http://127.0.0.1:${server.address().port}`, counts, used, refusals, resetAll };
}
