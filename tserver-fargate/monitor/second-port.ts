import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { messageOf } from '../../lib/data/errors.ts';
import { ignore, sleep } from '../../lib/data/runtime/waiting.ts';
import type { ServerContext } from '../context.ts';

/**
 * Accepts connections on `monitor.port.client` too, until the server ends. Of the servers on one machine only one can
 * have that port, so the others keep trying, and one of them takes over when it dies.
 */
export function openSecondPort(context: ServerContext, host: string, accept: (socket: Socket) => void): void {
  const { catalog, runtime, signal, pollMs } = context;
  const port = catalog.current.settings.get('monitor.port.client');
  if (port === 0) return;
  const door = createServer({ pauseOnConnect: true }, accept).on('error', ignore);
  signal.addEventListener('abort', () => door.close());

  async function keepTrying(): Promise<void> {
    for (let reported = false; ; reported = true) {
      try {
        await once(door.listen({ host, port }), 'listening', { signal });
        return runtime.logger.info({ port }, "Serving the monitor's port");
      } catch (error) {
        const level = (error as NodeJS.ErrnoException).code === 'EADDRINUSE' ? 'info' : 'warn';
        if (!reported) runtime.logger[level]({ port, error: messageOf(error) }, "Waiting for the monitor's port");
        await sleep(runtime.clock, pollMs, signal);
      }
    }
  }
  keepTrying().catch(ignore);
}
