import { expect, test } from 'vitest';
import { agitate, supervisedServers } from '../../bench/agitator.ts';
import { cumuloOutput } from '../support/cli.ts';
import { startInstance } from '../support/local-instance.ts';

test.skipIf(process.platform !== 'linux')('kills and pauses of servers lose and repeat no write', async () => {
  const properties = {
    'instance.lease.duration': '2s',
    'tserver.memory.maps.max': '4M',
    'table.split.threshold': '128K',
  };
  const { url, password, child } = await startInstance({ servers: 3, properties });
  const continuous = (...args) => cumuloOutput(['continuous', ...args, '--url', url, '-p', password]);

  // The faults end on time: on a slow machine they come faster than recoveries, and the last writes would wait.
  const signal = AbortSignal.timeout(14_000);
  const [written, { kills, pauses }] = await Promise.all([
    continuous('ingest', '--duration', '14s', '--rate', '10000'),
    agitate(supervisedServers(child.pid), { intervalMs: 2500, leaseMs: 2000, signal }),
  ]);

  expect(kills).toBeGreaterThanOrEqual(2);
  expect(pauses).toBeGreaterThanOrEqual(1);
  expect(Number(/^entries (\d+)\n$/.exec(written)[1])).toBeGreaterThan(1000);
  expect(await continuous('verify')).toBe(`${written}lost 0\ncorrupt 0\ndoubled 0\n`);
});
