// What every overload runs in: one server with small budgets and a cap on its memory, and a neighbour who keeps looking rows up.
import { setTimeout as sleep } from 'node:timers/promises';
import { toBase64, toBytes } from '../../lib/base/bytes.ts';
import { sumOf } from '../../lib/base/collections.ts';
import type { Client, ConnectOptions } from '../../lib/client/index.ts';
import { CREDENTIALS_HEADER } from '../../lib/rpc/channel.ts';
import { withChild } from '../child.ts';
import { PASSWORD, withLocalInstance, withRootClient } from '../instance.ts';
import { type Report, residentMiB } from '../measure.ts';
import type { Prober, ProberOptions } from '../mixed/prober-main.ts';
import { BenchTable } from '../table.ts';

const BUDGETS_MIB = {
  'tserver.memory.maps.max': 128,
  'tserver.memory.requests.max': 280,
  'tserver.cache.data.size': 32,
  'tserver.cache.index.size': 16,
};
/** For the runtime, its threads and buffers that are not yet collected. */
const ALLOWANCE_MIB = 300;
export const BOUND_MIB = sumOf(Object.values(BUDGETS_MIB), Number) + ALLOWANCE_MIB;
/** Past this the server is killed, as its container would be. */
const CAP_MIB = 1536;
const HEAP_MIB = 512;
const NEIGHBOURS_ROWS = 1000;

export interface Rig {
  /** Root's. */
  readonly client: Client;
  readonly report: Report;
  readonly serverPid: number;
  /** Runs `use` with another connection, as root unless told otherwise. */
  connected<T>(use: (client: Client) => Promise<T>, options?: Partial<ConnectOptions>): Promise<T>;
  /** Calls the HTTP API, and gives the status and the reply. */
  post(method: string, json: string, user?: string): Promise<{ status: number; text: string }>;
  /** The milliseconds that each of the neighbour's lookups took meanwhile. */
  probed(during: () => Promise<unknown>): Promise<number[]>;
}

/** Fails if the server that began is not the one that is there at the end. */
export function withRig(report: Report, use: (rig: Rig) => Promise<void>): Promise<void> {
  const site = Object.fromEntries(Object.entries(BUDGETS_MIB).map(([key, miB]) => [key, `${miB}M`]));
  return withLocalInstance({ site, heapMiB: HEAP_MIB }, async ({ client, url, pids }) => {
    const [, serverPid] = await pids();
    await (await BenchTable.create(client, 'neighbours')).write(NEIGHBOURS_ROWS);
    await client.security.createUser('neighbour', PASSWORD);
    await client.security.grant('neighbour', 'Table.READ', { table: 'neighbours' });
    const options: ProberOptions = { url, user: 'neighbour', table: 'neighbours', entries: NEIGHBOURS_ROWS };

    await withChild(new URL('../mixed/prober-main.js', import.meta.url), options, async ({ ask }: Prober) => {
      const rig: Rig = {
        client,
        report,
        serverPid,
        connected: (work, given) => withRootClient(url, work, given),
        post: (method, json, user = 'root') => post(`${url}/v1/${method}`, json, user),
        async probed(during) {
          await ask('start');
          await during();
          return ask('stop');
        },
      };
      await withinCap(serverPid, use(rig));
    });
    if ((await pids())[1] !== serverPid) throw new Error('The server ended, and was replaced');
  });
}

async function post(url: string, body: string, user: string): Promise<{ status: number; text: string }> {
  const headers = { [CREDENTIALS_HEADER]: `Basic ${toBase64(toBytes(`${user}:${PASSWORD}`))}` };
  const reply = await fetch(url, { method: 'POST', headers, body });
  return { status: reply.status, text: await reply.text() };
}

function withinCap(pid: number, work: Promise<void>): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = setInterval(() => {
      try {
        if (residentMiB([pid]) <= CAP_MIB) return;
        process.kill(pid, 'SIGKILL');
        throw new Error(`The server took more than ${CAP_MIB} MiB, and was killed`);
      } catch (error) {
        clearInterval(timer);
        reject(error);
      }
    }, 20);
    work.then(resolve, reject).finally(() => clearInterval(timer));
  });
}

/** Prepares, and gives the load. That fails on a wrong result. */
export type Overload = (rig: Rig) => Promise<() => Promise<unknown>>;

/** Fails with `what` unless the condition comes true within a minute. */
export async function until(what: string, holds: () => Promise<boolean>): Promise<void> {
  for (const endMs = performance.now() + 60_000; !(await holds()); await sleep(20))
    if (performance.now() > endMs) throw new Error(`This never came true: ${what}`);
}
