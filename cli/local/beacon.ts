// A beacon is a local socket that says that its process lives. The kernel silences it however the process ends, and
// unlike a process id it is never taken over by another program.
import { once } from 'node:events';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { connect, createServer, type Server } from 'node:net';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { hasSystemCode } from '../../lib/host/system-error.ts';

/** The shortest limit on a socket's address among the systems that Node runs on. */
const ADDRESS_BYTES = 103;

export function openBeacon(path: string, onProbe: () => void): Promise<Server> {
  const server = createServer((socket) => {
    socket.destroy();
    onProbe();
  });
  return withAddress(path, async (address) => {
    await once(server.listen(address), 'listening');
    return server;
  });
}

/** Whether the beacon's process lives. One that is stopped or busy does. */
export function probeBeacon(path: string): Promise<boolean> {
  return withAddress(path, async (address) => {
    const socket = connect(address);
    try {
      await once(socket, 'connect');
      return true;
    } catch (error) {
      if (hasSystemCode(error, 'ECONNREFUSED', 'ECONNRESET', 'ENOENT')) return false;
      if (hasSystemCode(error, 'EAGAIN')) return true;
      throw error;
    } finally {
      socket.destroy();
    }
  });
}

async function withAddress<T>(path: string, use: (address: string) => Promise<T>): Promise<T> {
  if (process.platform === 'win32') return use(`\\\\.\\pipe\\cumulo-${basename(path)}`);
  if (Buffer.byteLength(path) <= ADDRESS_BYTES) return use(path);
  const scratch = mkdtempSync(join(tmpdir(), 'cumulo-'));
  try {
    symlinkSync(dirname(path), join(scratch, 'to'));
    return await use(join(scratch, 'to', basename(path)));
  } finally {
    rmSync(scratch, { recursive: true });
  }
}
