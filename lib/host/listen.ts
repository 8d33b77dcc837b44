import { once } from 'node:events';
import { type AddressInfo, createServer, isIPv6, type Server, type Socket } from 'node:net';
import { invalid } from '../base/errors.ts';
import { ignore } from '../base/runtime/waiting.ts';
import { hasSystemCode, reasonOf } from './system-error.ts';

export const LOOPBACK = '127.0.0.1';

export interface Listener {
  readonly port: number;
  readonly server: Server;
}

/** Accepts connections without reading from them, so that whoever they are passed to gets every byte. */
export async function listen(host: string, port: number, accept: (socket: Socket) => void): Promise<Listener> {
  const server = createServer({ pauseOnConnect: true, noDelay: true }, (socket) => accept(socket.on('error', ignore)));
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const flag = hasSystemCode(error, 'EADDRINUSE', 'EACCES') ? 'port with --port (0 picks a free one)' : '--host';
    throw invalid(`Cannot listen on port ${port} of ${host}: ${reasonOf(error)}\nChoose another ${flag}`);
  }
  // A connection that cannot be accepted, as when descriptors run out, is the client's to retry.
  server.on('error', ignore);
  return { server, port: (server.address() as AddressInfo).port };
}

export function httpUrl(host: string, port: number): string {
  return `http://${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

/** The address at which this machine reaches what listens on `host`. */
export function reachable(host: string): string {
  return host === '0.0.0.0' || host === '::' ? LOOPBACK : host;
}
