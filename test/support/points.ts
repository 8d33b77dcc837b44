// A point is a named place in the engine's work, at which a test can stage a race (see staging.ts). The engine knows
// nothing of them: each is recognised by a call to a port, or by a call that reaches a server over the network.
// So when a stored record changes its shape, this is the one file of the staged tests that has to follow.
import { toText } from '../../lib/base/bytes.ts';
import { unseal } from '../../lib/metadata/stored/envelope.ts';
import type { RecordChange, RecordKey } from '../../lib/storage/ports.ts';
import type { Process } from '../simulation/world.ts';

/** A call that `process` makes to a port. On the port `network`, it is one that `process` receives. */
export interface Arrival {
  readonly process: Process;
  readonly port: string;
  readonly method: string;
  readonly args: readonly unknown[];
}

/** What a record holds at this moment. */
export type StoredBytes = (key: RecordKey) => Uint8Array | undefined;

export class Point {
  constructor(
    readonly name: string,
    readonly matches: (call: Arrival, stored: StoredBytes) => boolean,
  ) {}

  /** The same point, on one server only. */
  on({ process }: { process: Process }) {
    return new Point(
      `${this.name}, on ${process.name}`,
      (call, stored) => call.process === process && this.matches(call, stored),
    );
  }
}

function calling(name: string, port: string, method: string, holds = (_argument) => true) {
  return new Point(name, (call) => call.port === port && call.method === method && holds(call.args[0]));
}

function reading(name: string, partition: string, holds = (_name: string) => true) {
  return calling(name, 'records', 'get', (key) => key.partition.startsWith(partition) && holds(toText(key.sort)));
}

/** A commit that writes a record of the partition. `holds` gets its new value, and the stored one if there is one. */
function writing(name: string, partition: string, holds: (next, stored) => unknown) {
  return new Point(name, ({ port, method, args }, stored) => {
    if (port !== 'records' || method !== 'commit') return false;
    return (args[0] as RecordChange[]).some(({ key, action }) => {
      if (!key.partition.startsWith(partition) || !(action instanceof Uint8Array)) return false;
      const before = stored(key);
      return holds(unseal(action, name), before && unseal(before, name));
    });
  });
}

/** A tablet's owner changes its record, and stays its owner. */
function updatingTablet(name: string, holds: (next, stored) => unknown) {
  return writing(
    name,
    'tablets/',
    (next, stored) => next.owner && next.owner.id === stored?.owner?.id && holds(next, stored),
  );
}

/** The master commits a step of an operation. */
function stepping(name: string, holds: (next, stored) => unknown) {
  return writing(name, 'operations', (next, stored) => stored && holds(next, stored));
}

export const at = {
  /** A server appends a group of writes to its log, or a pointer to one. Markers do not count. */
  recordIsAppended: new Point(
    'a record is appended',
    ({ port, method, args }) => port === 'log' && method === 'append' && 'log' in unseal(args[1], 'a record'),
  ),
  /** A server stores a group of writes for which the stream has no room. */
  groupIsSpilled: calling('a group is spilled', 'objects', 'put', (name) => name.includes('/spill-')),
  /** A server stores a copy of its log's latest records. */
  logIsCopied: calling('the log is copied', 'objects', 'put', (name) => name.includes('/copy-')),
  /** A recovery sort asks for a page of one of these shards, or of any. */
  logIsRead: (shards?: string[]) =>
    calling(`${shards?.join(' or ') ?? 'the log'} is read`, 'log', 'read', (shard) => shards?.includes(shard) ?? true),

  /** A flush or a compaction stores its RFile, which no tablet refers to yet. */
  fileIsUploaded: calling('a file is uploaded', 'objects', 'put', (name) => name.endsWith('.rf')),
  /** Any object whose name starts so. */
  objectIsRead: (prefix: string) => calling(`${prefix} is read`, 'objects', 'get', (name) => name.startsWith(prefix)),
  /** A recovery sort stores part of a sorted log. */
  runIsStored: calling('a run is stored', 'objects', 'put', (name) => name.includes('/run-')),
  /** A server reads a dead one's sorted log. */
  runIsRead: calling('a run is read', 'objects', 'get', (name) => name.includes('/run-')),
  /** Only garbage collection does this. */
  objectsAreDeleted: calling('objects are deleted', 'objects', 'delete'),

  /** The commit that ends the loading of a tablet, by naming its new owner. */
  serverTakesTablet: writing(
    'a server takes a tablet',
    'tablets/',
    (next, stored) => stored && next.owner && next.owner.id !== stored.owner?.id,
  ),
  /** The commit that gives a tablet a flush's file and receipts. */
  flushCommits: updatingTablet('a flush commits', (next, stored) => next.receipts?.name !== stored.receipts?.name),
  /** The commit that replaces a tablet's files, in a compaction that a user asked for. */
  compactionCommits: updatingTablet(
    'a compaction commits',
    (next, stored) => next.compactions?.at(-1) !== stored.compactions?.at(-1),
  ),
  /** The commit that gives a tablet its part of a bulk import. */
  importIsAttached: updatingTablet(
    'a tablet attaches an import',
    (next, stored) => next.imports?.length > 0 && next.files.length > stored.files.length,
  ),
  /** The master's commit that does so for a tablet of an offline table. */
  importIsAttachedOffline: writing(
    'the master attaches an import',
    'tablets/',
    (next, stored) => !next.owner && next.imports?.length > 0 && next.files.length > stored?.files.length,
  ),
  /** As a change to a table does before it commits. */
  tableRecordIsRead: reading("a table's record is read", 'tables'),
  /** As a server does before it loads the tablet. */
  tabletRecordIsRead: reading("a tablet's record is read", 'tablets/'),
  /** As a commit that counts or claims the file does first. */
  fileRecordIsRead: (file: string) => reading(`the record of ${file} is read`, 'files/', (name) => name === file),

  /** The commit that creates an operation of this kind. */
  operationStarts: (kind: string) =>
    writing(`an operation starts (${kind})`, 'operations', (next, stored) => !stored && next.work.kind === kind),
  /** The commit of a step that has finished with some tablets. */
  operationAdvances: (kind: string) =>
    writing(
      `an operation advances (${kind})`,
      'operations',
      (next, stored) => stored && next.work.kind === kind && next.tabletsDone > stored.tabletsDone,
    ),
  /** As the master does before a step, and again before it commits the step or gives the operation up. */
  operationIsRead: reading("an operation's record is read", 'operations'),
  /** As a server does to learn whether an operation was ever started. */
  outcomeIsRead: reading("an operation's outcome is read", 'outcomes'),
  /** The step that takes an import's files out of staging, before any tablet has attached them. */
  importClaimsFiles: stepping('an import claims its files', (next, stored) => next.work.claimed > stored.work.claimed),
  /** The step after which some tablets of a table are flushed for a snapshot, and others are still to be. */
  snapshotHasFlushedPartOfTable: stepping(
    'a snapshot has flushed part of a table',
    ({ work, rows }) => work.clone?.stage === 'flushing' && rows.after,
  ),
  /** The step that completes a snapshot's copy of one table. */
  snapshotHasCopiedTable: stepping('a snapshot has copied a table', ({ work }) => work.clone?.stage === 'copied'),

  /** The commit that creates a server's lease. */
  serverJoins: writing('a server joins', 'leases', (_next, stored) => !stored),
  /** The commit by which a server extends its lease, and notes how far its log has come. */
  leaseIsRenewed: writing('a lease is renewed', 'leases', (next, stored) => next.renewals > stored?.renewals),
  /** The commit by which a server says that it will do the work of a long call. */
  longCallIsClaimed: writing('a long call is claimed', 'errands', ({ outcome }) => outcome === undefined),
  /** A server reads the instance record, to learn whether tables, users or properties have changed. */
  catalogIsPolled: reading('the catalog is polled', 'instance'),

  /** The master's question of each review reaches a server. */
  changesAreAskedFor: calling('the master asks for changes', 'network', 'peer.changes'),
  /** The master's request for a flush reaches a tablet's server. */
  flushIsAskedFor: calling(
    'a flush is asked for',
    'network',
    'peer.perform',
    ({ params }) => params.task.kind === 'flush',
  ),
  /** A server tells another that the catalog has changed. */
  catalogChangeIsAnnounced: calling(
    'a change of the catalog is announced',
    'network',
    'peer.notify',
    ({ params }) => params.about === 'catalog',
  ),
  /** A client calls this method, or any. A call from another server, forwarded or not, does not count. */
  clientCalls: (wanted?: string) =>
    new Point(
      `a client calls ${wanted ?? 'a method'}`,
      ({ port, method, args: [call] }) =>
        port === 'network' && method === (wanted ?? method) && !method.startsWith('peer.') && !call.onBehalfOf,
    ),
  /** A write with conditions reaches a server, from a client or forwarded. */
  conditionalWriteIsCalled: calling(
    'a conditional write is called',
    'network',
    'write',
    ({ params }) => params.conditions !== undefined,
  ),
};
