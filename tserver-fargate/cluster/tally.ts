import { groupBy, sumOf } from '../../lib/base/collections.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import type { Namespace, Table } from '../../lib/metadata/catalog/table.ts';
import { quotaExceeded } from '../../lib/metadata/catalog/table-changes.ts';
import { sizeOf } from '../../lib/metadata/file-lists.ts';
import type { ServerAddress } from '../../lib/metadata/leases.ts';
import { LEASES } from '../../lib/metadata/leases.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import { isClosed, tabletsOf } from '../../lib/metadata/tablets.ts';
import type { Allotment, NamespaceFigures, NamespaceUsage } from '../../lib/rpc/methods/namespaces.ts';
import type { Peers } from './peers.ts';

const ASK_MS = 2000;
/** An offline table's size changes only by an import, by a merge or a range delete that was under way, or by a loss. */
const KEEP_OFFLINE_SIZE_MS = 60_000;

interface TallyDeps {
  readonly store: MetadataStore;
  readonly peers: Peers;
}

export interface ServerParts {
  readonly server: ServerAddress;
  readonly namespaces: readonly NamespaceFigures[];
}

/** Adds up what namespaces use, from all the servers, and from the records of the tables that none hosts. */
export class Tally {
  private offlineSizes = new WeakMap<Table, { readonly bytes: number; readonly readMs: number }>();

  constructor(private readonly deps: TallyDeps) {}

  /** A server that does not answer is left out. */
  async ask(
    servers: readonly ServerAddress[],
    allotmentsFor?: (server: ServerAddress) => Allotment[],
  ): Promise<ServerParts[]> {
    const answers = servers.map(async (server) => {
      const params = { server: server.id, allotments: allotmentsFor?.(server) };
      return { server, ...(await this.deps.peers.call(server, 'peer.usage', params, { timeoutMs: ASK_MS })) };
    });
    return (await Promise.allSettled(answers)).flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []));
  }

  async usageOf(catalog: Catalog, namespaces: readonly Namespace[]): Promise<NamespaceUsage[]> {
    const answers = await this.ask(await this.deps.store.list(LEASES));
    return this.sum(
      catalog,
      namespaces,
      answers.flatMap((answer) => answer.namespaces),
    );
  }

  sum(
    catalog: Catalog,
    namespaces: readonly Namespace[],
    parts: readonly NamespaceFigures[],
  ): Promise<NamespaceUsage[]> {
    const byId = groupBy(parts, ({ id }) => id);
    return mapLimited(namespaces, 8, async (namespace) => {
      const { id, name, settings } = namespace;
      const total = (field: 'bytes' | 'writeRate' | 'readRate'): number =>
        sumOf(byId.get(id) ?? [], (part) => part[field]);
      const tables = catalog.tablesIn(namespace);
      const offline = tables.filter(({ record }) => record.state === 'offline');
      const comingBytes = sumOf(tables, ({ record }) => record.comingBytes ?? 0);
      return {
        name,
        tables: tables.length,
        bytes:
          total('bytes') +
          comingBytes +
          sumOf(await mapLimited(offline, 4, (table) => this.offlineSize(table)), Number),
        writeRate: total('writeRate'),
        readRate: total('readRate'),
        quotas: {
          tables: settings.get('namespace.quota.tables'),
          bytes: settings.get('namespace.quota.bytes'),
          writeRate: settings.get('namespace.quota.write.rate'),
          readRate: settings.get('namespace.quota.read.rate'),
        },
      };
    });
  }

  /**
   * Throws unless the namespace has room for what would come at once: these bytes, or all that a table has in files. Gives
   * that amount, if there is a quota.
   */
  async checkRoom(catalog: Catalog, namespace: Namespace, coming: number | Table): Promise<number | undefined> {
    const most = namespace.settings.get('namespace.quota.bytes');
    if (most === 0) return undefined;
    const more = typeof coming === 'number' ? coming : await this.storedSize(coming);
    // An import may just have added to an offline table.
    this.offlineSizes = new WeakMap();
    const [{ bytes }] = await this.usageOf(catalog, [namespace]);
    if (bytes + more > most)
      throw quotaExceeded(
        namespace,
        'namespace.quota.bytes',
        `it stores ${bytes} bytes, to which this would add ${more}`,
      );
    return more;
  }

  private async offlineSize(table: Table): Promise<number> {
    const readMs = this.deps.store.runtime.clock.monotonicMs();
    const known = this.offlineSizes.get(table);
    if (known !== undefined && readMs - known.readMs < KEEP_OFFLINE_SIZE_MS) return known.bytes;
    // One that a server still has is in that server's figures.
    const tablets = await this.deps.store.list(tabletsOf(table.id));
    const bytes = sumOf(tablets, (tablet) => (tablet.owner === undefined ? sizeOf(tablet).bytes : 0));
    if (tablets.every(isClosed)) this.offlineSizes.set(table, { bytes, readMs });
    return bytes;
  }

  private async storedSize({ id }: Table): Promise<number> {
    return sumOf(await this.deps.store.list(tabletsOf(id)), (tablet) => sizeOf(tablet).bytes);
  }
}
