import { ignore } from '../../lib/base/runtime/waiting.ts';
import type { OperationRecord } from '../../lib/metadata/operation-records.ts';
import { OPERATIONS } from '../../lib/metadata/operation-records.ts';
import { blockerOf } from '../../lib/metadata/operations.ts';
import type { JobQueue } from '../../lib/storage/ports.ts';
import { Allotments } from './allotments.ts';
import { Assigner } from './assigner.ts';
import { ClusterView, type Membership } from './cluster-view.ts';
import { DamageWatch } from './damage-watch.ts';
import type { MasterDeps } from './deps.ts';
import { Sorts } from './jobs/sorts.ts';
import { jobStarter, type StartJob } from './jobs/start.ts';
import { Maintenance } from './maintenance.ts';
import { TabletCloser } from './operations/closer.ts';
import { runOperation } from './operations/runner.ts';
import { SplitsByHeat } from './splits/by-heat.ts';
import { SplitsBySize } from './splits/by-size.ts';

/** Soon after an election, since a short-lived master would otherwise never collect anything. */
const FIRST_COLLECTION_POLLS = 10;

/** Compares the instance with how it should be, and starts whatever closes the difference. It stores nothing of its own. */
export class Master {
  private readonly view: ClusterView;
  private readonly startJob: StartJob;
  private readonly sorts: Sorts;
  private readonly splitsBySize: SplitsBySize;
  private readonly splitsByHeat: SplitsByHeat;
  private readonly assigner: Assigner;
  private readonly maintenance: Maintenance;
  private readonly damage: DamageWatch;
  private readonly allotments: Allotments;
  private readonly running = new Set<string>();
  private collectedMs: number;

  constructor(
    private readonly deps: MasterDeps,
    jobs: JobQueue,
    private readonly wake: () => void,
  ) {
    this.view = new ClusterView(deps);
    this.startJob = jobStarter(jobs, deps.runtime.logger);
    this.sorts = new Sorts(deps, this.startJob);
    this.splitsBySize = new SplitsBySize(deps, this.view, this.startJob, wake);
    this.splitsByHeat = new SplitsByHeat(deps, this.view, wake);
    this.assigner = new Assigner(deps, this.view, this.sorts, wake);
    this.maintenance = new Maintenance(deps, this.view, wake);
    this.damage = new DamageWatch(deps);
    this.allotments = new Allotments(deps);
    this.collectedMs = deps.runtime.clock.monotonicMs() - this.collectEveryMs + FIRST_COLLECTION_POLLS * deps.pollMs;
  }

  get unassignedTablets(): number {
    return this.assigner.unassigned;
  }

  get unassignedMs(): number {
    return this.assigner.unassignedMs;
  }

  async review(members: Membership): Promise<void> {
    this.sorts.expectsDeath = members.expectsDeath;
    await this.view.update(members);
    this.assigner.review();
    const operations = await this.deps.store.list(OPERATIONS);
    this.resume(operations);
    this.maintenance.review(operations);
    this.damage.review();
    this.allotments.review(members.alive);
    // Jobs share the account's few Lambda functions, and nothing may go ahead of a recovery.
    if (this.sorts.isUrgent) return;
    this.splitsByHeat.review(operations);
    this.splitsBySize.review(operations);
    this.collectIfDue();
  }

  private get collectEveryMs(): number {
    return this.deps.catalogCache.current.settings.get('gc.cycle.delay');
  }

  private collectIfDue(): void {
    const nowMs = this.deps.runtime.clock.monotonicMs();
    if (nowMs - this.collectedMs < this.collectEveryMs) return;
    this.collectedMs = nowMs;
    this.startJob('gc', {});
  }

  private resume(operations: readonly OperationRecord[]): void {
    for (const operation of operations) {
      const { id, work, traceparent } = operation;
      if (this.running.has(id) || blockerOf(operation, operations)) continue;
      const run = (): Promise<void> =>
        runOperation(this.deps, new TabletCloser(this.deps, this.assigner, id), operation);
      this.running.add(id);
      this.deps.tracing
        .resume(`operation ${work.kind}`, traceparent, run)
        .then(this.wake, ignore)
        .then(() => this.running.delete(id));
    }
  }
}
