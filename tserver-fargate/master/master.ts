import type { ServerAddress } from '../../lib/metadata/leases.ts';
import { blockerOf, OPERATIONS, type OperationRecord } from '../../lib/metadata/operations.ts';
import type { JobQueue } from '../../lib/storage/ports.ts';
import type { ServerContext } from '../context.ts';
import { Assigner } from './assigner.ts';
import { ClusterView } from './cluster-view.ts';
import { Housekeeping } from './housekeeping.ts';
import { JobDriver } from './job-driver.ts';
import { Closer } from './operations/closer.ts';
import { runOperation } from './operations/runner.ts';

/** Compares the instance with how it should be, and starts whatever closes the difference. It stores nothing of its own. */
export class Master {
  private readonly view: ClusterView;
  private readonly jobs: JobDriver;
  private readonly assigner: Assigner;
  private readonly housekeeping: Housekeeping;
  private readonly running = new Set<string>();

  constructor(
    private readonly context: ServerContext,
    jobs: JobQueue,
    private readonly wake: () => void,
  ) {
    this.view = new ClusterView(context);
    this.jobs = new JobDriver(context, jobs);
    this.assigner = new Assigner(context, this.view, this.jobs, wake);
    this.housekeeping = new Housekeeping(context, wake);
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
    const operations = await this.context.store.list(OPERATIONS);
    this.resume(operations);
    const hosted = this.view.servers.flatMap(({ tablets }) => tablets);
    this.jobs.review(hosted);
    this.housekeeping.review(hosted, operations);
  }

  private resume(operations: readonly OperationRecord[]): void {
    const { problems, signal } = this.context;
    for (const operation of operations) {
      const { id, tableId, work, traceparent } = operation;
      if (this.running.has(id) || blockerOf(operation, operations)) continue;
      const what = `The ${work.kind} of table ${tableId}`;
      this.running.add(id);
      this.context.tracing
        .resume(`operation ${work.kind}`, traceparent, () =>
          runOperation(this.context, new Closer(this.context, this.assigner, id), id),
        )
        .then(
          () => {
            problems.clear(what);
            this.wake();
          },
          (error) => signal.aborted || problems.report(what, error),
        )
        .then(() => this.running.delete(id));
    }
  }
}
