import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { messageOf } from '../../lib/base/errors.ts';
import { ignore, sleep } from '../../lib/base/runtime/waiting.ts';
import type { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import type { ServerLife } from '../cluster/life.ts';

interface SecondPortDeps extends Omit<ServerLife, 'self'> {
  readonly catalogCache: CatalogCache;
}

/**
 * Accepts connections on `monitor.port.client` too, until the server ends. Of the servers on one machine only one can
 * have that port, so the others keep trying, and one of them takes over when it dies.
 */
export function openSecondPort(deps: SecondPortDeps, host: string, accept: (socket: Socket) => void): void {
  const { catalogCache, runtime, signal, pollMs } = deps;
  const port = catalogCache.current.settings.get('monitor.port.client');
  if (port === 0) return;
  const door = createServer({ pauseOnConnect: true }, accept).on('error', ignore);
  signal.addEventListener('abort', () => door.close());

  async function waitForPort(): Promise<void> {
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
  waitForPort().catch(ignore);
}
