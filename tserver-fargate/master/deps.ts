import type { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import type { FileLists } from '../../lib/metadata/file-lists.ts';
import type { Manifests } from '../../lib/metadata/manifests.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import type { ObjectStore } from '../../lib/storage/ports.ts';
import type { Lease } from '../cluster/lease.ts';
import type { ServerLife } from '../cluster/life.ts';
import type { Peers } from '../cluster/peers.ts';
import type { Problems } from '../cluster/problems.ts';
import type { Tally } from '../cluster/tally.ts';
import type { FileCache } from '../files/file-cache.ts';
import type { Tracing } from '../tracing/tracing.ts';

/** The master works on records, and asks servers. It has no tablet, log or memtable of its own. */
export interface MasterDeps extends ServerLife {
  readonly store: MetadataStore;
  readonly objects: ObjectStore;
  readonly uncachedObjects: ObjectStore;
  readonly lists: FileLists;
  readonly manifests: Manifests;
  readonly catalogCache: CatalogCache;
  readonly lease: Lease;
  readonly peers: Peers;
  readonly tally: Tally;
  readonly files: FileCache;
  readonly problems: Problems;
  readonly tracing: Tracing;
}
