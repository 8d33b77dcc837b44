import { ignore } from '../../lib/base/runtime/waiting.ts';
import type { ServerAddress } from '../../lib/metadata/leases.ts';
import type { OperationRecord } from '../../lib/metadata/operation-records.ts';
import { OPERATIONS } from '../../lib/metadata/operation-records.ts';
import { blockerOf } from '../../lib/metadata/operations.ts';
import type { JobQueue } from '../../lib/storage/ports.ts';
import { Assigner } from './assigner.ts';
import { ClusterView } from './cluster-view.ts';
import type { MasterDeps } from './deps.ts';
import { JobDriver } from './job-driver.ts';
import { Maintenance } from './maintenance.ts';
import { TabletCloser } from './operations/closer.ts';
import { runOperation } from './operations/runner.ts';

/** Compares the instance with how it should be, and starts whatever closes the difference. It stores nothing of its own. */
export class Master {
  private readonly view: ClusterView;
  private readonly jobs: JobDriver;
  private readonly assigner: Assigner;
  private readonly maintenance: Maintenance;
  private readonly running = new Set<string>();

  constructor(
    private readonly deps: MasterDeps,
    jobs: JobQueue,
    private readonly wake: () => void,
  ) {
    this.view = new ClusterView(deps);
    this.jobs = new JobDriver(deps, jobs);
    this.assigner = new Assigner(deps, this.view, this.jobs, wake);
    this.maintenance = new Maintenance(deps, wake);
  }

  get unassignedTablets(): number {
    return this.assigner.unassigned;
  }

  get unassignedMs(): number {
    return this.assigner.unassignedMs;
  }

  async review(alive: readonly ServerAddress[]): Promise<void> {
    await this.view.update(alive);
    this.assigner.review();
    const operations = await this.deps.store.list(OPERATIONS);
    this.resume(operations);
    const hosted = this.view.servers.flatMap(({ tablets }) => tablets);
    this.jobs.review(hosted);
    this.maintenance.review(hosted, operations);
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
