// Sends every method valid but extreme requests, and fails if one holds the serving thread, breaks the memory budgets or
// ends the server. A request follows from the seed, its method and its pass alone, so `--methods` repeats it.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { sumOf } from '../../lib/base/collections.ts';
import { messageOf } from '../../lib/base/errors.ts';
import { KiB, LIMITS, MiB } from '../../lib/base/limits.ts';
import { systemRuntime } from '../../lib/base/runtime/system.ts';
import type { WireError } from '../../lib/rpc/channel.ts';
import { checkMethodName, METHODS, type MethodName } from '../../lib/rpc/methods.ts';
import { SocketChannel } from '../../lib/rpc/socket-channel.ts';
import { peerTokenOf } from '../../tserver-fargate/security/authenticator.ts';
import { type BenchInstance, PASSWORD, withLocalInstance } from '../instance.ts';
import type { Report } from '../measure.ts';
import { Dice } from './dice.ts';
import { makeRequest, sketch } from './requests.ts';
import { sendCopies } from './send.ts';
import { ServerWatch, type Strain } from './watch.ts';
import { CANNOT_SUCCEED, World } from './world.ts';

const BUDGETS_MIB = {
  'tserver.memory.maps.max': 64,
  'tserver.memory.requests.max': 100,
  'tserver.cache.data.size': 16,
  'tserver.cache.index.size': 16,
};
const MAX_PEAK_MIB = sumOf(Object.values(BUDGETS_MIB), (each) => each) + 300;
/** The aim is 100 ms, and a collection of garbage can come on top. */
const MAX_HELD_MS = 150;
/** The room of a request, and how many copies of it are sent at once. */
const LOADS = [
  [LIMITS['JSON size'], 1],
  [LIMITS['JSON size'], 1],
  [LIMITS['JSON size'], 8],
  [MiB, 32],
  [64 * KiB, 200],
] as const;
const QUICK_LOADS = [[128 * KiB, 2]] as const;
const ROOT = { user: 'root', password: PASSWORD };

export interface FuzzOptions {
  readonly seed?: number;
  readonly minutes?: number;
  readonly methods?: string;
  readonly quick?: boolean;
}

/** What a request did that none may do. Memory that was too high before it is not its fault. */
export function faultsOf({ heldMs, startMiB, peakMiB }: Strain): string[] {
  const tooHigh = peakMiB > MAX_PEAK_MIB && startMiB <= MAX_PEAK_MIB;
  return [
    ...(heldMs > MAX_HELD_MS ? [`held the thread for ${heldMs} ms`] : []),
    ...(tooHigh ? [`took the memory from ${Math.round(startMiB)} to ${Math.round(peakMiB)} MiB`] : []),
  ];
}

/** The fuzzer's own mistakes, and the server's bugs. */
function isWrong(method: MethodName, { code, message }: WireError): boolean {
  return code === 'INTERNAL' || (code === 'INVALID_ARGUMENT' && message.startsWith(`${method}: `));
}

export async function fuzz(report: Report, options: FuzzOptions): Promise<void> {
  const site = Object.fromEntries(Object.entries(BUDGETS_MIB).map(([key, mib]) => [key, `${mib}M`]));
  const failures = await withLocalInstance({ site, heapMiB: 512 }, (instance) => fuzzServer(instance, report, options));
  report('fuzz.failures', failures);
  if (failures > 0) process.exitCode = 1;
}

async function fuzzServer({ client, folder }: BenchInstance, report: Report, options: FuzzOptions): Promise<number> {
  const { seed = 1, minutes = 5, quick = false } = options;
  const methods = (options.methods?.split(',') ?? Object.keys(METHODS)).map((method) => {
    checkMethodName(method);
    return method;
  });
  const [{ id, url, pid }] = (await client.instance.status()).servers;
  const channel = new SocketChannel(url, ROOT, systemRuntime().clock);
  const info = (await channel.send({ method: 'instance.info', params: {} }, 10_000)) as { id: string };
  const peer = { peerToken: peerTokenOf(readFileSync(join(folder, 'instance-secret'), 'utf8').trim(), info.id) };
  const watch = new ServerWatch(url, pid);
  const succeeded = new Set<MethodName>();
  const totals = { requests: 0, failures: 0, heldMs: 0, peakMiB: 0 };

  /** The first pass is of the least requests, which must succeed. Returns whether the server is still there. */
  async function tryMethod(method: MethodName, pass: number): Promise<boolean> {
    const dice = new Dice(`${seed} ${method} ${pass}`);
    const [room, copies] = pass === 0 ? [0, 1] : dice.pick<readonly [number, number]>(quick ? QUICK_LOADS : LOADS);
    const world = new World(channel, id, `f${pass}_${method.replace('.', '_')}`);
    let described = method as string;
    const fail = (fault: string): void => {
      totals.failures++;
      console.log(`FAILED seed ${seed}, pass ${pass}: ${described} ${fault}`);
    };
    try {
      const request = makeRequest(method, dice, await world.prepare(method), room);
      described = `${copies} × ${method} by ${request.carrier} ${sketch(request.params)}`;
      const strain = await watch.during(async () => {
        const errors = await sendCopies(url, method.startsWith('peer.') ? peer : ROOT, request, copies);
        const mustSucceed = pass === 0 && !(method in CANNOT_SUCCEED);
        const wrong = errors.find((error) => error !== undefined && (mustSucceed || isWrong(method, error)));
        if (wrong !== undefined) fail(`got ${wrong.code}: ${wrong.message.slice(0, 300)}`);
        if (errors.includes(undefined)) succeeded.add(method);
        await world.cleanUp();
      });
      totals.requests += copies;
      totals.heldMs = Math.max(totals.heldMs, strain.heldMs);
      totals.peakMiB = Math.max(totals.peakMiB, strain.peakMiB);
      if (!quick) faultsOf(strain).forEach(fail);
      if ((await client.instance.status()).servers[0]?.id !== id) throw new Error('it lost its lease');
      return true;
    } catch (error) {
      fail(`left the server unable to go on: ${messageOf(error)}`);
      return false;
    }
  }

  const endMs = performance.now() + minutes * 60_000;
  const goesOn = (pass: number): boolean => (quick ? pass < 2 : pass === 0 || performance.now() < endMs);
  for (let step = 0; goesOn(Math.floor(step / methods.length)); step++) {
    if (!(await tryMethod(methods[step % methods.length], Math.floor(step / methods.length)))) break;
  }
  await watch.close();
  channel.close();
  report('fuzz.requests', totals.requests);
  report('fuzz.methods_succeeded', succeeded.size);
  report('fuzz.longest_hold_ms', totals.heldMs);
  report('fuzz.peak_mib', Math.round(totals.peakMiB));
  return totals.failures;
}
