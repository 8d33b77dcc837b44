import { CumuloError, hasCode, invalid } from '../../lib/base/errors.ts';
import { allFinished } from '../../lib/base/runtime/concurrency.ts';
import { systemRuntime } from '../../lib/base/runtime/system.ts';
import { sleep } from '../../lib/base/runtime/waiting.ts';
import type { Client } from '../../lib/client/client.ts';
import { hasSystemCode } from '../../lib/host/system-error.ts';
import type { Result } from '../../lib/rpc/methods.ts';
import { addressOf, serversCalled } from '../../lib/rpc/server-names.ts';
import { probeBeacon } from '../local/beacon.ts';
import { counted, note, print, terminalSafe } from '../printing/output.ts';
import { type ConnectionOptions, folderOf, urlOf, withRunningInstance } from '../support/connection.ts';
import { pingServers } from '../support/pings.ts';

type Server = Result<'instance.servers'>['servers'][number];

export interface StopOptions extends ConnectionOptions {
  readonly force?: boolean;
}

const ASK_WITHIN_MS = 10_000;
/** Longer than a server spends on handing over its tablets. */
const WAIT_MS = 130_000;
const POLL_MS = 100;

export async function startServers(options: ConnectionOptions & { readonly servers: number }): Promise<void> {
  if (urlOf(options) !== undefined) {
    throw invalid(
      'A server cannot be started through a URL\nUse --data where `cumulo start` runs; on AWS, raise servers.min',
    );
  }
  const folder = folderOf(options);
  await withRunningInstance(options, async ({ instance }) => {
    const before = new Set((await instance.listServers()).servers.map(({ id }) => id));
    for (let i = 0; i < options.servers; i++) {
      if (!(await probeBeacon(folder.moreServers))) throw invalid(`\`cumulo start\` does not run on ${folder.path}`);
    }
    let added: Server[] = [];
    await waitUntil(`${counted(options.servers, 'server')} to start. See ${folder.logFile}`, async () => {
      added = (await instance.listServers()).servers.filter(({ id, figures }) => !before.has(id) && figures !== null);
      return added.length >= options.servers;
    });
    await print(added.map(({ url }) => `${addressOf(url)} started\n`).join(''));
  });
}

export function stopServers(names: readonly string[], options: StopOptions): Promise<void> {
  return stop(options, (live) => [...new Set(names.flatMap((name) => serversCalled(live, name)))]);
}

export function stopMaster(options: StopOptions): Promise<void> {
  return stop(options, (live) => {
    if (live.length === 1)
      throw invalid('The master is the only server, so the instance would stop\nUse stopAll for that');
    if (!live.some(({ master }) => master)) throw invalid('There is no master now: the servers are electing one');
    return live.filter(({ master }) => master);
  });
}

export function stopAll(options: StopOptions): Promise<void> {
  return stop(options, (live) => live);
}

export async function ping(names: readonly string[], options: ConnectionOptions): Promise<void> {
  const { lines, allAnswered } = await withRunningInstance(options, (client) => pingServers(client, names));
  await print(terminalSafe(`${lines.join('\n')}\n`));
  if (!allAnswered) process.exitCode = 1;
}

export async function upgrade(options: ConnectionOptions): Promise<void> {
  const format = await withRunningInstance(options, ({ instance }) => instance.upgrade());
  await print(`The instance has stored format ${format}\n`);
}

function stop(options: StopOptions, choose: (live: Server[]) => Server[]): Promise<void> {
  return withRunningInstance(options, async (client, { url }) => {
    const chosen = choose((await client.instance.listServers()).servers);
    // All at once, so that none is handed tablets only to hand them on.
    await allFinished(chosen.map((server) => askToStop(client, server, options.force)));
    note(`Waiting for ${counted(chosen.length, 'server')} to ${options.force ? 'stop' : 'flush and stop'}`);
    await allFinished(
      chosen.map(async (server) => {
        await waitUntil(`${addressOf(server.url)} to stop`, () => isGone(client, server, url));
        await print(`${addressOf(server.url)} stopped\n`);
      }),
    );
  });
}

async function askToStop({ instance }: Client, { id }: Server, force: boolean | undefined): Promise<void> {
  try {
    await instance.stopServer(id, { force, signal: AbortSignal.timeout(ASK_WITHIN_MS) });
  } catch (error) {
    // The reply may be lost with the server that stops. Whether it did stop is seen next.
    if (!hasCode(error, 'CANCELLED', 'INVALID_ARGUMENT')) throw error;
  }
}

/** Its lease has ended, or nothing is left that could say so. */
async function isGone({ instance }: Client, { id }: Server, instanceUrl: string): Promise<boolean> {
  try {
    await instance.ping(id);
    return false;
  } catch (error) {
    if (hasCode(error, 'INVALID_ARGUMENT')) return true;
    return fetch(instanceUrl, { method: 'HEAD', redirect: 'manual', signal: AbortSignal.timeout(ASK_WITHIN_MS) }).then(
      () => false,
      ({ cause }: Error) => hasSystemCode(cause, 'ECONNREFUSED'),
    );
  }
}

async function waitUntil(what: string, isDone: () => Promise<boolean>): Promise<void> {
  const { clock } = systemRuntime();
  const deadlineMs = clock.monotonicMs() + WAIT_MS;
  while (!(await isDone())) {
    if (clock.monotonicMs() > deadlineMs) throw new CumuloError('TIMED_OUT', `Gave up waiting for ${what}`);
    await sleep(clock, POLL_MS);
  }
}
