// The far end of the loopback measurements: one port echoes, and one answers with the count of bytes that it took.
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { serveParent } from '../child.ts';

async function listen(serve: (socket: Socket) => void): Promise<number> {
  const server = createServer({ noDelay: true, allowHalfOpen: true }, serve);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

serveParent({
  echoPort: await listen((socket) => socket.pipe(socket)),
  sinkPort: await listen((socket) => socket.resume().on('end', () => socket.end(`${socket.bytesRead}`))),
});
