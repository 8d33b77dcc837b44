import { groupBy, sumOf } from '../../lib/base/collections.ts';
import { ignore } from '../../lib/base/runtime/waiting.ts';
import type { Namespace } from '../../lib/metadata/catalog/table.ts';
import type { ServerAddress } from '../../lib/metadata/leases.ts';
import type { Allotment } from '../../lib/rpc/methods/namespaces.ts';
import type { MasterDeps } from './deps.ts';

/** Of each rate, the share that is divided equally, so that a server which has been idle can begin. */
const EQUAL_SHARE = 0.05;

function hasQuota({ settings }: Namespace): boolean {
  const quotas = ['namespace.quota.bytes', 'namespace.quota.write.rate', 'namespace.quota.read.rate'] as const;
  return quotas.some((quota) => settings.get(quota) > 0);
}

/** Shares that add up to one, and follow what each server has served and what its callers are waiting for. */
function sharesOf(demands: readonly number[]): number[] {
  const total = sumOf(demands, Number);
  const equal = 1 / demands.length;
  return demands.map((demand) => (total === 0 ? equal : EQUAL_SHARE * equal + ((1 - EQUAL_SHARE) * demand) / total));
}

/** The master's part in quotas, which `metering/quotas.ts` explains. It does nothing while no namespace has one. */
export class Allotments {
  /** By the server's id. */
  private due = new Map<string, Allotment[]>();
  private askedMs = Number.NEGATIVE_INFINITY;
  private isAsking = false;

  constructor(private readonly deps: Pick<MasterDeps, 'runtime' | 'pollMs' | 'catalogCache' | 'tally'>) {}

  review(servers: readonly ServerAddress[]): void {
    const { runtime, pollMs } = this.deps;
    const nowMs = runtime.clock.monotonicMs();
    if (this.isAsking || nowMs - this.askedMs < pollMs / 2) return;
    this.askedMs = nowMs;
    this.isAsking = true;
    this.allot(servers)
      .catch(ignore)
      .then(() => {
        this.isAsking = false;
      });
  }

  private async allot(servers: readonly ServerAddress[]): Promise<void> {
    const { catalogCache, tally } = this.deps;
    const catalog = catalogCache.current;
    const limited = [...catalog.namespacesById.values()].filter(hasQuota);
    const { due } = this;
    this.due = new Map();
    // After the last quota has gone, one more round takes the allotments back.
    if (limited.length === 0 && due.size === 0) return;
    const answers = await tally.ask(servers, ({ id }) => (limited.length === 0 ? [] : (due.get(id) ?? [])));
    const parts = answers.flatMap(({ server, namespaces }) => namespaces.map((each) => ({ ...each, server })));
    const partsById = groupBy(parts, ({ id }) => id);
    for (const [i, { bytes }] of (await tally.sum(catalog, limited, parts)).entries()) {
      const { id } = limited[i];
      const own = partsById.get(id) ?? [];
      const writeShares = sharesOf(own.map(({ writeRate, writeDebt }) => writeRate + writeDebt));
      const readShares = sharesOf(own.map(({ readRate, readDebt }) => readRate + readDebt));
      for (const [j, { server }] of own.entries()) {
        const allotments = this.due.get(server.id) ?? [];
        allotments.push({ id, bytes, writeShare: writeShares[j], readShare: readShares[j] });
        this.due.set(server.id, allotments);
      }
    }
  }
}
