import { collect } from '../../lib/base/collections.ts';
import { hasCode, messageOf } from '../../lib/base/errors.ts';
import { compareSpanStarts, intersectSpans, sameSpan, tabletName } from '../../lib/data/row-span.ts';
import type { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import { tableNamesOf } from '../../lib/metadata/catalog/snapshot-tables.ts';
import type { FileLists } from '../../lib/metadata/file-lists.ts';
import { FILE_PARTITIONS, type FileRecord } from '../../lib/metadata/files.ts';
import { logRef } from '../../lib/metadata/logs.ts';
import { OPERATIONS } from '../../lib/metadata/operation-records.ts';
import type { FileReference } from '../../lib/metadata/references.ts';
import type { MetadataStore, Versioned } from '../../lib/metadata/store.ts';
import { type StoredTablet, tabletsOf } from '../../lib/metadata/tablets.ts';
import type { ObjectInfo } from '../../lib/storage/ports.ts';

export interface Finding {
  readonly problem: string;
  /** The versions of the records that show it. What only a running commit makes appear has other versions next time. */
  readonly evidence: string;
  /** Set for a wrong count. */
  readonly recount?: { readonly name: string; readonly found?: Versioned<FileRecord>; readonly references: number };
}

export interface Use extends ObjectInfo {
  readonly table: string;
  /** Of the record that holds each reference. */
  readonly versions: string[];
  /** Of a jar. */
  checksum?: string;
  /** Of an RFile. */
  readonly references: { readonly tableId: string; readonly file: FileReference }[];
  /** The tablets whose list of files it is. */
  readonly listedBy: StoredTablet[];
}

export interface CensusDeps {
  readonly store: MetadataStore;
  readonly lists: FileLists;
  readonly catalogCache: CatalogCache;
}

/** One reading of all the metadata of an instance, which may be changing meanwhile. */
export class Census {
  readonly findings: Finding[] = [];
  readonly uses = new Map<string, Use>();
  /** Of every record that may hold a reference. */
  readonly versions: string[] = [];
  /** The tablets whose last load failed for damage. */
  readonly unloadable: StoredTablet[] = [];
  tables = 0;
  tablets = 0;
  /** Set if some references could not be read, so that no count is known to be too high. */
  private isPartial = false;

  private constructor(private readonly deps: CensusDeps) {}

  static async take(deps: CensusDeps): Promise<Census> {
    const { store } = deps;
    const census = new Census(deps);
    const catalog = await deps.catalogCache.refresh();
    const others = new Set(catalog.hidden.keys());
    const snapshots = Array.from(catalog.snapshots.values(), ({ id }) => id);
    for (const { tableId, work } of await store.list(OPERATIONS)) {
      if (work.kind === 'delete') others.add(tableId);
      if (work.kind === 'deleteSnapshot') snapshots.push(work.snapshot);
    }
    for (const snapshot of snapshots) for (const { id } of await store.list(tableNamesOf(snapshot))) others.add(id);
    for (const module of Object.values(catalog.instance.modules ?? {})) census.count(module, 'an uploaded module', '');
    for (const jar of catalog.instance.jars ?? [])
      census.count(jar, `the uploaded jar ${jar.file}`, '').checksum = jar.checksum;
    for (const { id, name } of catalog.tablesById.values()) census.checkChain(name, await census.readTable(id, name));
    for (const id of others) if (!catalog.tablesById.has(id)) await census.readTable(id, `(Id=${id})`);
    await census.checkCounts();
    return census;
  }

  private count({ name, size }: ObjectInfo, table: string, version: string): Use {
    const use = this.uses.get(name) ?? { name, size, table, versions: [], references: [], listedBy: [] };
    use.versions.push(version);
    this.uses.set(name, use);
    return use;
  }

  private async readTable(id: string, name: string): Promise<Versioned<StoredTablet>[]> {
    const { store, lists } = this.deps;
    const tablets = await collect(store.scan(tabletsOf(id)));
    for (const { value: tablet, version } of tablets) {
      const note = (problem: string): void =>
        void this.findings.push({
          problem: `Tablet ${tabletName(id, tablet.rows)} of ${name} ${problem}`,
          evidence: version,
        });
      const { files, receipts, damage, logs } = tablet;
      this.versions.push(version);
      if (damage !== undefined) {
        this.unloadable.push(tablet);
        note(`cannot be loaded: ${damage}`);
      }
      for (const log of logs)
        if ((await store.get(logRef(log.id))) === undefined) note(`needs the missing log ${log.id}`);
      if (receipts !== undefined) this.count(receipts, `table ${name}`, version);
      if ('total' in files) this.count(files, `table ${name}`, version).listedBy.push(tablet);
      try {
        for (const file of (await lists.open(tablet)).files) {
          this.count(file, `table ${name}`, version).references.push({ tableId: id, file });
          if (!sameSpan(intersectSpans(file.rows, tablet.rows) ?? {}, file.rows))
            note(`refers to rows of ${file.name} outside its own`);
        }
      } catch (error) {
        if (hasCode(error, 'UNAVAILABLE')) throw error;
        this.isPartial = true;
        note(`has an unreadable list of files: ${messageOf(error)}`);
      }
    }
    return tablets;
  }

  private checkChain(name: string, tablets: readonly Versioned<StoredTablet>[]): void {
    this.tables++;
    this.tablets += tablets.length;
    tablets.forEach(({ value: { tableId, rows }, version }, i) => {
      const previous = tablets[i - 1];
      if (compareSpanStarts(rows, { after: previous?.value.rows.through }) === 0) return;
      const problem = `Table ${name} has a gap or an overlap before tablet ${tabletName(tableId, rows)}`;
      this.findings.push({ problem, evidence: `${previous?.version} ${version}` });
    });
    const last = tablets.at(-1);
    if (last === undefined || last.value.rows.through !== undefined)
      this.findings.push({ problem: `Table ${name} has no last tablet`, evidence: `${last?.version}` });
  }

  private async checkCounts(): Promise<void> {
    const recorded = new Map<string, Versioned<FileRecord>>();
    for (const partition of FILE_PARTITIONS)
      for await (const file of this.deps.store.scan(partition)) recorded.set(file.value.name, file);
    for (const name of new Set([...recorded.keys(), ...this.uses.keys()])) {
      const found = recorded.get(name);
      const versions = this.uses.get(name)?.versions ?? [];
      const counted = found?.value.references ?? 0;
      if (counted === versions.length || (counted > versions.length && this.isPartial)) continue;
      this.findings.push({
        problem: `The file ${name} has ${versions.length} references, but its count is ${counted}`,
        evidence: `${found?.version} ${versions}`,
        recount: { name, found, references: versions.length },
      });
    }
  }
}
