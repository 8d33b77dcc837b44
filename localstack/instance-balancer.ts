import { connect, type Socket } from 'node:net';
import { pipeline } from 'node:stream';
import { ignore } from '../lib/base/runtime/waiting.ts';
import { httpUrl, LOOPBACK, listen } from '../lib/host/listen.ts';

export interface Balancer {
  readonly url: string;
  /** The URLs of the servers that get new connections. */
  readonly targets: Set<string>;
  close(): void;
}

/** Stands in for the network load balancer, which LocalStack does not run: each connection goes to the next server. */
export async function startBalancer(port: number): Promise<Balancer> {
  const targets = new Set<string>();
  const clients = new Set<Socket>();
  let turn = 0;
  const listener = await listen(LOOPBACK, port, (client) => {
    if (targets.size === 0) return void client.destroy();
    const target = new URL([...targets][turn++ % targets.size]);
    const server = connect({ host: target.hostname, port: Number(target.port), noDelay: true });
    clients.add(client.once('close', () => clients.delete(client)));
    pipeline(client, server, ignore);
    pipeline(server, client, ignore);
  });
  return {
    url: httpUrl(LOOPBACK, listener.port),
    targets,
    close() {
      listener.server.close();
      for (const client of clients) client.destroy();
    },
  };
}
