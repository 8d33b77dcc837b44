import { vi } from 'vitest';
import { MemoryCluster } from '../../../cli/testing/memory-cluster.ts';
import { toText } from '../../../lib/base/bytes.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { decodeBatch } from '../../../lib/data/batch-codec.ts';
import { Entries } from '../../../lib/data/entry.ts';

export const PASSWORD = 'their password';

/** Two servers. Resolves once they host a half of the table `t` each, with the rows a, b, y and z. */
export async function startWithTable(options = {}) {
  const cluster = await MemoryCluster.start({ servers: 2, ...options });
  const root = await cluster.connect();
  await root.tables.create('t', { splits: ['m'] });
  const hosts = async () => new Set((await root.tables.listTablets('t')).flatMap(({ server }) => server ?? []));
  await vi.waitUntil(async () => (await hosts()).size === 2, { timeout: 30_000, interval: 10 });
  const urls = [...(await hosts())];

  /** One connection to each server, the owner of the first half first. Nothing is retried or sent elsewhere. */
  const connections = (credentials) =>
    urls.map((url) => {
      const channel = cluster.dial(url, credentials);
      return (method, params, extra = {}) => channel.send({ method, params, ...extra }, 30_000);
    });
  const asRoot = connections({ user: 'root', password: options.rootPassword ?? 'secret' });
  await asRoot[0]('write', { table: 't', mutations: [...'abyz'].map((row) => ({ row, updates: [{}] })) });

  async function newUser(user, ...permissions) {
    await root.security.createUser(user, PASSWORD);
    for (const permission of permissions) await root.security.grant(user, permission, scopeOf(permission));
    return connections({ user, password: PASSWORD });
  }
  return { cluster, root, asRoot, connections, newUser };
}

export function scopeOf(permission, table = 't') {
  return permission.startsWith('Table.') ? { table } : {};
}

/** `ok`, or the code of the error. */
export function outcomeOf(work) {
  return work.then(
    () => 'ok',
    ({ code }) => code,
  );
}

export function rowsOf({ entries }) {
  return Array.from(new Entries(decodeBatch(entries)), ({ row }) => toText(row));
}

/** A runtime that keeps what is logged, and whose clocks can be put forward. */
export function testRuntime() {
  const logged = [];
  const log = (fields, message) => logged.push({ ...fields, message });
  const real = systemRuntime({ info: log, warn: log, error: log });
  const aheadMs = { wall: 0, monotonic: 0 };
  const runtime = {
    ...real,
    clock: {
      ...real.clock,
      wallMs: () => real.clock.wallMs() + aheadMs.wall,
      monotonicMs: () => real.clock.monotonicMs() + aheadMs.monotonic,
    },
  };
  const skip = (ms, clock = 'wall') => {
    aheadMs[clock] += ms;
  };
  return { runtime, logged, skip };
}
