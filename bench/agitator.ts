// Kills and pauses servers. It is for tests and benchmarks, and touches only processes that they started.
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { ignore } from '../lib/base/runtime/waiting.ts';
import { hasSystemCode } from '../lib/host/system-error.ts';

export interface ServerProcess {
  /** Does nothing if the process has ended. */
  signal(signal: NodeJS.Signals): void;
}

export interface Servers {
  running(): ServerProcess[];
  /** Starts a server for each that has ended, be it by a kill or because a pause cost it its lease. */
  replaceEnded(): Promise<void>;
}

export interface AgitatorOptions {
  /** The mean time from one fault to the next. */
  readonly intervalMs: number;
  readonly leaseMs: number;
  /** Ends the agitation. No server is left paused. */
  readonly signal: AbortSignal;
}

export interface Agitation {
  kills: number;
  pauses: number;
}

/** A short pause ends within the lease. After a long one the server wakes to find its tablets given away. */
const ROUND = ['kill', 'long pause', 'kill', 'kill', 'short pause', 'kill all'] as const;

export async function agitate(servers: Servers, { intervalMs, leaseMs, signal }: AgitatorOptions): Promise<Agitation> {
  const done: Agitation = { kills: 0, pauses: 0 };
  const wait = (delayMs: number): Promise<void> => sleep(Math.max(0, delayMs), undefined, { signal }).catch(ignore);
  for (let step = 0, nextMs = performance.now(); ; step++) {
    nextMs += intervalMs * (0.5 + Math.random());
    await wait(nextMs - performance.now());
    await servers.replaceEnded();
    if (signal.aborted) return done;

    const fault = ROUND[step % ROUND.length];
    const running = servers.running();
    const victims = fault === 'kill all' ? running : running.splice(Math.floor(Math.random() * running.length), 1);
    if (fault === 'kill' || fault === 'kill all') {
      done.kills += send(victims, 'SIGKILL');
    } else {
      // A stopped server cannot notice that its parent has gone.
      const resume = (): number => send(victims, 'SIGCONT');
      process.prependListener('exit', resume);
      done.pauses += send(victims, 'SIGSTOP');
      await wait(leaseMs * (Math.random() / 2 + (fault === 'long pause' ? 1.5 : 0.1)));
      process.off('exit', resume);
      resume();
    }
    await servers.replaceEnded();
  }
}

function send(victims: readonly ServerProcess[], signal: NodeJS.Signals): number {
  for (const victim of victims) victim.signal(signal);
  return victims.length;
}

/** The children of a `cumulo start`, which replaces them by itself. Asking the instance would hang on a paused one. */
export function supervisedServers(supervisorPid: number): Servers {
  const isServer = (pid: number): boolean => pid > 0 && parentOf(pid) === supervisorPid;
  const processOf = (pid: number): ServerProcess => ({
    signal(signal) {
      try {
        // By now the id may belong to another process.
        if (isServer(pid)) process.kill(pid, signal);
      } catch (error) {
        if (!hasSystemCode(error, 'ESRCH')) throw error;
      }
    },
  });
  return {
    running: () => readdirSync('/proc').map(Number).filter(isServer).map(processOf),
    replaceEnded: async () => {},
  };
}

function parentOf(pid: number): number | undefined {
  try {
    return Number(/\) [^ZX] (\d+) [^)]*$/.exec(readFileSync(`/proc/${pid}/stat`, 'utf8'))?.[1]);
  } catch {
    // It ended after it was listed.
    return undefined;
  }
}
