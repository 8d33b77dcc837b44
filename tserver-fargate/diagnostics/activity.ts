import type { Clock, Runtime } from '../../lib/data/runtime/runtime.ts';
import type { ServerAddress } from '../../lib/metadata/leases.ts';
import { traceCall, withObserver } from '../../lib/storage/wrappers/observed.ts';
import type { ServerOptions } from '../server.ts';
import { ActiveCompactions } from './compactions.ts';
import { Latencies } from './measures.ts';
import { ActiveScans } from './scans.ts';
import { ServerUsage } from './usage.ts';
import { RecentWarnings } from './warnings.ts';

/** What a server is doing and has done. The engine tells it; only operators ask. */
export class Activity {
  readonly clock: Clock;
  readonly startMs: number;
  readonly usage = new ServerUsage();
  readonly calls: Latencies;
  readonly storage: Latencies;
  readonly warnings: RecentWarnings;
  readonly scans: ActiveScans;
  readonly compactions = new ActiveCompactions(this);
  private ids = 0;

  constructor(
    readonly self: ServerAddress,
    runtime: Runtime,
  ) {
    this.clock = runtime.clock;
    this.startMs = this.clock.monotonicMs();
    this.calls = new Latencies(this.clock);
    this.storage = new Latencies(this.clock);
    this.warnings = new RecentWarnings(self.url, runtime);
    this.scans = new ActiveScans(self.url, this.clock);
  }

  /** Short enough to type. */
  newId(): string {
    return `${this.self.id.slice(0, 8)}-${++this.ids}`;
  }

  /** The same options, with a logger and a storage that report here. */
  observe(options: ServerOptions): ServerOptions {
    const { storage, runtime } = options;
    return {
      ...options,
      runtime: { ...runtime, logger: this.warnings },
      storage: {
        ...storage,
        ...withObserver(storage, (name, call, subject) =>
          this.storage.time(name, () => traceCall(name, call, subject)),
        ),
      },
    };
  }
}
