import type { Runtime } from '../lib/data/runtime/runtime.ts';
import type { Extensions } from '../lib/iterators/extensions/extensions.ts';
import type { CatalogCache } from '../lib/metadata/catalog-cache.ts';
import type { FileLists } from '../lib/metadata/file-lists.ts';
import type { ServerAddress } from '../lib/metadata/leases.ts';
import type { Manifests } from '../lib/metadata/manifests.ts';
import type { MetadataStore } from '../lib/metadata/store.ts';
import type { ObjectStore, SourceBuckets } from '../lib/storage/ports.ts';
import type { LogWriter } from '../lib/wal/writer.ts';
import type { Activity } from './diagnostics/activity.ts';
import type { Lease } from './lease.ts';
import type { Peers } from './peers.ts';
import type { Problems } from './problems.ts';
import type { Rewriter } from './rewrite/task.ts';
import type { FileCache } from './tablet/file-cache.ts';
import type { HostedTablets } from './tablet/hosted-tablets.ts';
import type { MemoryPool } from './tablet/memory.ts';
import type { Tracing } from './tracing/tracing.ts';

/** What all parts of one server share. */
export interface ServerContext {
  readonly self: ServerAddress;
  readonly runtime: Runtime;
  /** Aborts when the server ends. */
  readonly signal: AbortSignal;
  /** The pace of everything that is polled: a fraction of the lease. */
  readonly pollMs: number;
  readonly store: MetadataStore;
  readonly objects: ObjectStore;
  readonly sources: SourceBuckets | undefined;
  readonly lists: FileLists;
  readonly manifests: Manifests;
  readonly catalog: CatalogCache;
  readonly lease: Lease;
  readonly log: LogWriter;
  readonly peers: Peers;
  readonly tablets: HostedTablets;
  readonly memory: MemoryPool;
  readonly files: FileCache;
  readonly extensions: Extensions;
  readonly rewriter: Rewriter;
  readonly problems: Problems;
  readonly activity: Activity;
  readonly tracing: Tracing;
}
