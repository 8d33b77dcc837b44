import { processState } from './process-state.ts';

/** A server's process, as the watchdog sees it. */
export interface Watched {
  readonly pid: number | undefined;
  /** `undefined` until it serves. */
  readonly leaseMs: number | undefined;
  ping(): Promise<void>;
  kill(reason: string): void;
}

const TICK_MS = 250;
/** A server that is paused for less can still continue, find its lease lost, and end by itself. */
const SILENT_LEASES = 3;
const GRACE_MS = 5000;
const SILENCE_AT_START_MS = 60_000;

/**
 * Ends the server processes that have stopped answering for good.
 *
 * Silence is counted in ticks, and not read from a clock. While the machine sleeps, or this process is suspended along
 * with its servers, there are no ticks, and so that time counts against nobody.
 *
 * A server that freezes within a commit keeps LMDB's write lock, and the others fall silent as they wait for it. So only
 * one is ended at a time, for preference one that the system shows as stopped, and the rest then have time to answer.
 */
export class Watchdog {
  /** For how long each has owed an answer. */
  private readonly silentMs = new Map<Watched, number>();
  private restMs = 0;
  private readonly timer = setInterval(() => this.tick(), TICK_MS).unref();

  constructor(private readonly servers: ReadonlySet<Watched>) {}

  close(): void {
    clearInterval(this.timer);
  }

  private tick(): void {
    for (const [server, silentMs] of this.silentMs) {
      if (this.servers.has(server)) this.silentMs.set(server, silentMs + TICK_MS);
      else this.silentMs.delete(server);
    }
    for (const server of this.servers) {
      if (this.silentMs.has(server)) continue;
      this.silentMs.set(server, 0);
      void server.ping().then(() => this.silentMs.delete(server));
    }
    this.restMs = Math.max(0, this.restMs - TICK_MS);
    if (this.restMs === 0) this.endOneIfOverdue();
  }

  private endOneIfOverdue(): void {
    const silent = [...this.silentMs].sort(([, a], [, b]) => b - a);
    const overdue = silent.find(([server, silentMs]) => silentMs >= allowedSilenceMs(server));
    if (overdue === undefined) return;
    // One that holds up the overdue server has been silent for about as long, though perhaps for a few ticks less.
    const suspects = silent.filter(([, silentMs]) => silentMs >= overdue[1] - GRACE_MS / 2);
    const [server, silentMs] =
      suspects.find(([{ pid }]) => pid !== undefined && processState(pid) === 'stopped') ?? overdue;
    server.kill(`it was silent for ${Math.round(silentMs / 1000)} s`);
    this.silentMs.delete(server);
    this.restMs = GRACE_MS;
  }
}

function allowedSilenceMs({ leaseMs }: Watched): number {
  return leaseMs === undefined ? SILENCE_AT_START_MS : SILENT_LEASES * leaseMs + GRACE_MS;
}
