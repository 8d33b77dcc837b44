import { isPropertyKey, PROPERTY_PATTERNS } from '../definitions.ts';
import { boolean, bounded, count, duration, memory, oneOf, type PropertyType, text } from '../types.ts';
import { ACCUMULO_2_PREFIXES, ACCUMULO_2_PROPERTIES } from './accumulo-2.ts';

/** Properties of Accumulo that are accepted, so that its exports and site files load, and then change nothing. */
export interface NoEffect {
  readonly reason: string;
  /** A key that ends in `*` stands for all that start so. Values are still checked. */
  readonly keys: Readonly<Record<string, PropertyType<unknown>>>;
}

const port = bounded(count, '0', '65535');

/** For a switch of security. Whoever could turn it on would believe that it protects them. */
function onlyOff(off: RegExp, name: string): PropertyType<string> {
  return {
    expected: `${name}, since this protects nothing here`,
    parse: (value) => (off.test(value) ? value : undefined),
  };
}

/** These would have a meaning here, and are not obeyed because that would break a guarantee. */
export const NOT_OBEYED: readonly NoEffect[] = [
  {
    reason: 'Every write is logged and synced, or an acknowledged one could be lost.',
    keys: { 'table.walog.enabled': boolean, 'table.durability': text, 'tserver.wal.sync.method': text },
  },
  {
    reason: 'A file that cannot be read always fails the scan, which would otherwise be shorter and not say so.',
    keys: { 'table.failures.ignore': boolean },
  },
];

export const MEANINGLESS: readonly NoEffect[] = [
  {
    reason: 'One balancer spreads each table over all servers, and tablets move as soon as their server is dead.',
    keys: { 'table.balancer': text, 'table.suspend.duration': duration, 'tserver.migrations.concurrent.max': count },
  },
  {
    reason: 'Java classes come from uploaded jars and from paths on the servers, and are loaded in one way.',
    keys: { 'general.maven.project.basedir': text, 'general.vfs.*': text },
  },
  {
    reason: 'The ratio is tested for every tablet, idle or not, after each flush and about once a second.',
    keys: { 'tserver.compaction.major.delay': duration },
  },
  {
    reason: 'A server has one log, and a tablet that has replayed another is flushed at once.',
    keys: { 'table.compaction.minor.logs.threshold': count },
  },
  {
    reason: "The banner has the colours of the monitor's theme.",
    keys: { 'monitor.banner.color': text, 'monitor.banner.background': text },
  },
  {
    reason:
      "Cumulo encrypts no file itself. On AWS, the bucket and the stream are encrypted with the deployment's key.",
    keys: {
      'instance.crypto.opts.factory': onlyOff(/\.NoCryptoServiceFactory$/, 'NoCryptoServiceFactory'),
      'instance.crypto.opts.*': text,
      'table.crypto.opts.*': text,
    },
  },
  {
    reason:
      'There is no Kerberos, and these turn no TLS on. Give a certificate to the bridge, the proxy or the load balancer.',
    keys: {
      'instance.rpc.ssl.enabled': onlyOff(/^false$/i, 'false'),
      'instance.rpc.sasl.enabled': onlyOff(/^false$/i, 'false'),
      'instance.rpc.*': text,
      'rpc.*': text,
      'general.kerberos.*': text,
      'monitor.ssl.*': text,
    },
  },
  { reason: 'All files are RFiles.', keys: { 'table.file.type': oneOf('rf') } },
  {
    reason: 'There is no HDFS. The object store and the stream keep their own copies.',
    keys: {
      'table.file.blocksize': memory,
      'table.file.replication': count,
      'table.volume.chooser': text,
      'tserver.default.blocksize': memory,
      'tserver.wal.blocksize': memory,
      'tserver.wal.replication': count,
      'tserver.monitor.fs': boolean,
      'instance.dfs.uri': text,
      'instance.dfs.dir': text,
      'instance.volumes*': text,
    },
  },
  {
    reason: "A file's bloom filter is loaded by the first lookup that can use it.",
    keys: { 'table.bloom.load.threshold': count, 'tserver.bloom.load.concurrent.max': count },
  },
  {
    reason: 'These Java plugins and features of Accumulo 2 do not exist here. Samples and summaries are not written.',
    keys: {
      'table.compaction.dispatcher*': text,
      'table.compaction.selector*': text,
      'table.compaction.configurer*': text,
      'table.majc.compaction.strategy*': text,
      'table.scan.dispatcher*': text,
      'table.sampler*': text,
      'table.summarizer.*': text,
      'table.file.summary.maxSize': memory,
      'table.replication*': text,
    },
  },
  { reason: 'A split point is at most 1,000 bytes.', keys: { 'table.split.endrow.size.max': memory } },
  {
    reason: 'A server has one port, for all its roles. `cumulo start --port` or the deployment chooses it.',
    keys: {
      'tserver.port.client': port,
      'tserver.port.search': boolean,
      'master.port.client': port,
      'gc.port.client': port,
    },
  },
  {
    reason: 'Files are read by range and hold no handle. `tserver.cache.index.size` bounds what stays open.',
    keys: { 'tserver.scan.files.open.max': count, 'tserver.files.open.idle': duration },
  },
  {
    reason: "A server answers within 10 s, if only to say that it is busy. The client's `timeoutMs` bounds the wait.",
    keys: { 'tserver.hold.time.max': duration, 'tserver.client.timeout': duration, 'general.rpc.timeout': duration },
  },
  {
    reason: 'Writes go to the log as they arrive. `tserver.memory.requests.max` bounds those that wait.',
    keys: { 'tserver.mutation.queue.max': memory, 'tserver.total.mutation.queue.max': text },
  },
  {
    reason: 'There are no thread pools for requests, and it is the client that reads ahead.',
    keys: {
      'tserver.readahead.concurrent.max': count,
      'tserver.metadata.readahead.concurrent.max': count,
      'tserver.server.threads.minimum': count,
    },
  },
  {
    reason: 'A bulk import goes on through failures until it is done.',
    keys: { 'tserver.bulk.retry.max': count, 'master.bulk.retries': count },
  },
  {
    reason: 'There is no ZooKeeper. `instance.lease.duration` plays the part of its time-out.',
    keys: { 'instance.zookeeper.host': text, 'instance.zookeeper.timeout': duration },
  },
  {
    reason: "A recovery starts as soon as the server's lease has been ended, and its job sizes its own buffer.",
    keys: { 'master.recovery.delay': duration, 'tserver.sort.buffer.size': text, 'logger.*': text },
  },
  {
    reason: 'Garbage collection is a job and no process that starts. `gc.cycle.delay` sets its pace.',
    keys: { 'gc.cycle.start': duration },
  },
  {
    reason: 'There is no tracer process to log in or listen: each server stores its own spans.',
    keys: {
      'trace.password': text,
      'trace.token.*': text,
      'trace.port.client': port,
    },
  },
];

/** The reason for every other property that Accumulo 2.1 knows. */
const ONLY_IN_ACCUMULO = 'It belongs to a part of Accumulo 2.1 that Cumulo does not have, or sets by another name.';

const GROUPS = [...NOT_OBEYED, ...MEANINGLESS];

export const NO_EFFECT_KEYS: readonly string[] = GROUPS.flatMap(({ keys }) => Object.keys(keys));

export function findNoEffect(key: string): { type: PropertyType<unknown>; reason: string } | undefined {
  if (isPropertyKey(key) || PROPERTY_PATTERNS.some(({ keys }) => keys.test(key))) return undefined;
  for (const { reason, keys } of GROUPS) {
    for (const [listed, type] of Object.entries(keys)) {
      if (listed.endsWith('*') ? key.startsWith(listed.slice(0, -1)) : key === listed) return { type, reason };
    }
  }
  if (Object.hasOwn(ACCUMULO_2_PROPERTIES, key))
    return { type: ACCUMULO_2_PROPERTIES[key][0], reason: ONLY_IN_ACCUMULO };
  return ACCUMULO_2_PREFIXES.some((prefix) => key.startsWith(prefix))
    ? { type: text, reason: ONLY_IN_ACCUMULO }
    : undefined;
}
