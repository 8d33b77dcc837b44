// Bugs that are put into the engine from outside, to show that the simulation's checks can fail.

import { CounterSet } from '../../lambdas/recovery-sort/counter-set.ts';
import { Session } from '../../lib/client/session.ts';
import { BoundedSource } from '../../lib/iterators/system/bounded.ts';
import { FILE_PARTITIONS } from '../../lib/metadata/files.ts';
import type { StoredRecord } from '../../lib/storage/ports.ts';
import { LogCopier } from '../../lib/wal/copier.ts';
import { Receipts } from '../../lib/wal/receipts.ts';
import { Lease } from '../../tserver-fargate/cluster/lease.ts';
import { rewrite } from '../../tserver-fargate/files/rewrite/rewrite.ts';
import { KeptScans } from '../../tserver-fargate/read/kept-scans.ts';
import { Tablet } from '../../tserver-fargate/tablet/tablet.ts';
import type { ClusterOptions } from './cluster.ts';

export interface PlantedBug {
  /** How a run fails when it finds this bug, and not some other. */
  readonly symptom?: RegExp;
  /** Methods to replace: [object, name, a function from the original to its replacement]. */
  readonly patches?: readonly [object, string, (original) => unknown][];
  readonly options?: ClusterOptions;
}

function withoutReferences(record: StoredRecord | undefined) {
  if (!record?.key.partition.startsWith('files/')) return record;
  const [{ codec }] = FILE_PARTITIONS;
  return { ...record, value: codec.encode({ ...codec.decode(record.value, 'a file'), references: 0 }) };
}

const LOST = /acknowledged, and so (is|are) present|holds write .* or a later one|counter .* is from|expiry takes only/;
const DOUBLED =
  /is present once|is in one table, once|whole of one table|is in its writer's order|holds write .* or a later one|counter .* is from|is reported once|gave what was applied, once/;

export const PLANTED_BUGS: Record<string, PlantedBug> = {
  'no-lease-check': {
    // The balance is read just after an import, so a server that has lost its tablet gives an old one.
    symptom: new RegExp(`the balance of|the number of accepted writes|${LOST.source}`),
    patches: [[Lease.prototype, 'check', () => () => {}]],
  },

  'no-receipts': {
    symptom: DOUBLED,
    patches: [[Receipts.prototype, 'uncovered', () => (_batch, rows) => rows]],
  },

  // Both the sort and the replay drop them, so both have to be broken.
  'keep-duplicate-records': {
    symptom: DOUBLED,
    patches: [
      [CounterSet.prototype, 'has', () => () => false],
      [
        Receipts.prototype,
        'uncovered',
        (original) =>
          function (batch, rows) {
            const isReplay = 'rejections' in batch;
            return isReplay ? rows : original.call(this, batch, rows);
          },
      ],
    ],
  },

  'checkpoint-before-copy': {
    symptom: /lacks record/,
    patches: [
      [
        LogCopier.prototype,
        'copy',
        (original) =>
          async function () {
            original.call(this).catch(() => {});
            this.reach(Number.POSITIVE_INFINITY);
          },
      ],
    ],
  },

  'stop-at-empty-page': {
    symptom: new RegExp(`lacks record|${LOST.source}`),
    options: {
      jobStorage: (_name, storage) => ({
        ...storage,
        log: {
          ...storage.log,
          async *read(shard, from) {
            for await (const page of storage.log.read(shard, from)) {
              if (page.length === 0) return;
              yield page;
            }
          },
        },
      }),
    },
  },

  'gc-ignores-counts': {
    // The collector also stores the false count, when it condemns the file.
    symptom: /the referenced file .* exists|the count of tables\/.* is true|tables\/.*(is missing|does not exist)/,
    options: {
      jobStorage: (_name, { records, ...storage }) => ({
        ...storage,
        records: {
          ...records,
          get: async (key) => withoutReferences(await records.get(key)),
          async query(...args) {
            const page = await records.query(...args);
            return { ...page, records: page.records.map(withoutReferences) };
          },
        },
      }),
    },
  },

  // A damaged block that was given up is still in its file, so it can be the first thing that is read in error.
  'read-whole-files': {
    symptom:
      /was deleted with its row|is present once|keeps to its range|counter .* is from|tally .* holds write|the balance of|whole of one table|fails its checksum/,
    patches: [
      [
        BoundedSource.prototype,
        'seek',
        () =>
          function (...args) {
            this.source.seek(...args);
          },
      ],
    ],
  },

  'drop-delete-markers': {
    symptom: /holds write .* or a later one/,
    options: {
      rewriter: { rewrite: (task, host) => rewrite({ ...task, fullCompaction: task.scope === 'majc' }, host) },
    },
  },

  'drop-unfolded-versions': {
    symptom: /tally .* holds write|counter .* is from/,
    options: {
      rewriter: {
        rewrite(task, host) {
          const others = Object.entries(task.properties).filter(([key]) => !key.startsWith('table.iterator.scan.'));
          return rewrite({ ...task, properties: Object.fromEntries(others) }, host);
        },
      },
    },
  },

  'kept-scan-serves-a-repeat': {
    symptom: new RegExp(`a count agrees|only the last page|${LOST.source}`),
    patches: [
      [
        KeptScans.prototype,
        'keep',
        (keep) =>
          function (scan, id) {
            const name = keep.call(this, scan, id);
            scan.firstName ??= name;
            const kept = this.kept.get(name);
            this.kept.delete(name);
            if (kept) this.kept.set(scan.firstName, kept);
            return scan.firstName;
          },
      ],
    ],
  },

  'feed-skips-frozen': {
    symptom: /the feed of \w+ gave what was applied/,
    patches: [
      [
        Tablet.prototype,
        'changeView',
        (original) =>
          function () {
            const view = original.call(this);
            return { ...view, memory: view.memory.slice(-1) };
          },
      ],
    ],
  },

  'go-by-name': {
    symptom:
      /in one table|had the name when|whole of one table|goes on through a rename|belongs to another scan|\.counts does not exist/,
    patches: [
      [
        Session.prototype,
        'attempt',
        (original) =>
          function (method, { tableId: _, ...params }, ...rest) {
            return original.call(this, method, params, ...rest);
          },
      ],
    ],
  },
};

export async function withBug<T>({ patches = [] }: PlantedBug, run: () => Promise<T>) {
  const originals = patches.map(([target, name]) => target[name]);
  for (const [target, name, replace] of patches) target[name] = replace(target[name]);
  try {
    return await run();
  } finally {
    for (const [i, [target, name]] of patches.entries()) target[name] = originals[i];
  }
}
