// Deletes the files that nothing refers to. Most are found as candidates, which the commit that drops a file's last
// reference stores. The rest, such as the uploads of a dead server, are found by a sweep that looks at a fixed number of
// files in each run. Either only suggests a file: a conditional write on its record decides.

import { toBytes } from '../../lib/base/bytes.ts';
import { chunksOf, collect, inChunks, takeWhile } from '../../lib/base/collections.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import { ALL_ROWS } from '../../lib/data/row-span.ts';
import { FILE_PARTITIONS, FILE_PREFIX, type FileRecord, fileRef } from '../../lib/metadata/files.ts';
import { CANDIDATE_PARTITIONS, FILE_SWEEP, type FileCounts } from '../../lib/metadata/garbage.ts';
import type { FileTally } from '../../lib/metadata/gc-runs.ts';
import { leaseRef } from '../../lib/metadata/leases.ts';
import { operationRef } from '../../lib/metadata/operations.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import { tabletRef } from '../../lib/metadata/tablets.ts';
import type { ObjectStore } from '../../lib/storage/ports.ts';

export const SWEPT_PER_RUN = 5000;
const AT_ONCE = 16;
const DELETE_TOGETHER = 200;
const CANDIDATE_RECORDS_TOGETHER = 50;
const NONE: FileCounts = { inUse: 0, waiting: 0 };

export class FileCollector {
  private readonly nowMs: number;
  private readonly purgedTables = new Set<string>();
  private deleted = 0;

  constructor(
    private readonly store: MetadataStore,
    private readonly objects: ObjectStore,
    private readonly graceMs: number,
  ) {
    this.nowMs = store.runtime.clock.wallMs();
  }

  async run(): Promise<FileTally> {
    await this.collectCandidates();
    const counts = await this.sweep();
    return { deleted: this.deleted, ...counts };
  }

  private async collectCandidates(): Promise<void> {
    const { store, nowMs, graceMs } = this;
    await mapLimited(CANDIDATE_PARTITIONS, CANDIDATE_PARTITIONS.length, async (partition) => {
      const due = takeWhile(store.scan(partition), ({ value }) => nowMs - value.sinceMs >= graceMs);
      for await (const some of inChunks(due, CANDIDATE_RECORDS_TOGETHER)) {
        // One that is pinned or in use again is left to the sweep, or to its next time as a candidate.
        await this.deleteUnused([...new Set(some.flatMap(({ value }) => value.names))]);
        await store.remove(...some.map(({ ref }) => ref));
      }
    });
  }

  /** Returns the counts of the latest whole round, or before the first has ended, those so far. */
  private async sweep(): Promise<FileCounts> {
    const { store, objects } = this;
    const { after, soFar = NONE, lastRound } = (await store.get(FILE_SWEEP)) ?? {};
    const listed = await collect(takeWhile(objects.list(FILE_PREFIX, after), (_, index) => index < SWEPT_PER_RUN));
    const through = listed[SWEPT_PER_RUN - 1]?.name;
    const files = await this.recordsBetween(after, through);
    await this.findPurgedTables(files);
    const deleted = await this.deleteUnused(files.filter((file) => this.isUnused(file)).map(({ name }) => name));

    // A record precedes its object and names are never used again, so an object that was listed and then has no record
    // is an upload that landed after it had been given up.
    const recorded = new Set(files.map(({ name }) => name));
    for (const { name } of listed) {
      if (!recorded.has(name) && (await store.get(fileRef(name))) === undefined) await objects.delete([name]);
    }

    const inUse = files.filter(({ references }) => references > 0).length;
    const counts = { inUse: soFar.inUse + inUse, waiting: soFar.waiting + files.length - inUse - deleted };
    await store.transact(async (tx) => {
      // Another run may have done the same part.
      if ((await tx.get(FILE_SWEEP))?.after !== after) return;
      tx.put(FILE_SWEEP, through ? { after: through, soFar: counts, lastRound } : { soFar: NONE, lastRound: counts });
    });
    return (through && lastRound) || counts;
  }

  private async recordsBetween(after: string | undefined, through: string | undefined): Promise<FileRecord[]> {
    const found = await mapLimited(FILE_PARTITIONS, AT_ONCE, (partition) => {
      const following = this.store.scan(partition, after === undefined ? undefined : toBytes(`${after}\0`));
      return collect(takeWhile(following, ({ value }) => through === undefined || value.name <= through));
    });
    return found.flat().map(({ value }) => value);
  }

  /** A table has a last tablet from before its feed's first file until it is purged, and never again. */
  private async findPurgedTables(files: readonly FileRecord[]): Promise<void> {
    await mapLimited([...new Set(files.flatMap(({ feedOf }) => feedOf ?? []))], AT_ONCE, async (tableId) => {
      // Unlike a query, this cannot fall between the two halves of a split.
      if ((await this.store.get(tabletRef(tableId, ALL_ROWS))) === undefined) this.purgedTables.add(tableId);
    });
  }

  private isUnused({
    references,
    unreferencedMs = Number.NEGATIVE_INFINITY,
    keptUntilMs = 0,
    feedOf = '',
  }: FileRecord): boolean {
    const isKept = this.nowMs < keptUntilMs && !this.purgedTables.has(feedOf);
    return references === 0 && this.nowMs - unreferencedMs >= this.graceMs && !isKept;
  }

  /** Returns how many it deleted. */
  private async deleteUnused(names: readonly string[]): Promise<number> {
    let deleted = 0;
    for (const some of chunksOf(names, DELETE_TOGETHER)) {
      const condemned = (await mapLimited(some, AT_ONCE, (name) => this.condemn(name))).flat();
      await this.objects.delete(condemned);
      await mapLimited(condemned, AT_ONCE, (name) => this.store.remove(fileRef(name)));
      deleted += condemned.length;
    }
    this.deleted += deleted;
    return deleted;
  }

  /** Returns the name if the file is now condemned. */
  private condemn(name: string): Promise<string[]> {
    const { store } = this;
    return store.transact(async (tx) => {
      const file = await tx.get(fileRef(name));
      if (file === undefined || !this.isUnused(file)) return [];
      // A lease or an operation that has ended never comes back, so these need not be conditions.
      if (file.operation !== undefined && (await store.get(operationRef(file.operation))) !== undefined) return [];
      if (file.pinnedBy !== undefined && (await store.get(leaseRef(file.pinnedBy))) !== undefined) return [];
      if (!file.condemned) tx.put(fileRef(name), { name, references: 0, condemned: true });
      return [name];
    });
  }
}
