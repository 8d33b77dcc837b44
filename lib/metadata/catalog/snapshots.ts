import type { Properties } from '../../settings/settings.ts';
import { FILE_REFERENCES } from '../references.ts';
import { named, type Partition, type Ref } from '../store.ts';
import { Codec } from '../stored/codec.ts';
import { SNAPSHOTS_APART, snapshotNeed } from '../stored/features.ts';
import * as is from '../stored/shapes.ts';
import type { TabletRecord } from '../tablets.ts';
import { TABLET_TIME } from '../tablets.ts';

/** Its tables are clones that name its id. They go once this record has gone. */
export interface SnapshotRecord {
  /** Also that of the operation that makes it. */
  readonly id: string;
  readonly name: string;
  readonly createdMs: number;
  readonly ready: boolean;
  /** Made by the schedule, and so subject to its retention. */
  readonly scheduled?: boolean;
  /** Its tables are outside the catalog (`snapshot-tables.ts`). In the first format they are among the hidden ones. */
  readonly apart?: boolean;
}

/** The tables of a snapshot that comes from outside. It is stored in an object, because it may be long. */
export interface SnapshotManifest {
  readonly tables: readonly {
    readonly name: string;
    readonly properties: Properties;
    readonly namespaceProperties?: Properties;
    readonly tablets: readonly Pick<TabletRecord, 'rows' | 'time' | 'files'>[];
  }[];
}

export const SNAPSHOT_MANIFEST = new Codec(
  is.object<SnapshotManifest>({
    tables: is.list(
      is.object<SnapshotManifest['tables'][number]>({
        name: is.text,
        properties: is.properties,
        namespaceProperties: is.optional(is.properties),
        tablets: is.list(is.object({ rows: is.span, time: TABLET_TIME, files: FILE_REFERENCES })),
      }),
    ),
  }),
  snapshotNeed,
);

export const SNAPSHOTS: Partition<SnapshotRecord> = {
  partition: 'snapshots',
  codec: new Codec(
    is.object<SnapshotRecord>({
      id: is.text,
      name: is.text,
      createdMs: is.number,
      ready: is.flag,
      scheduled: is.optional(is.flag),
      apart: is.optional(is.flag),
    }),
    ({ apart }) => (apart ? SNAPSHOTS_APART : undefined),
  ),
};

export function snapshotRef(name: string): Ref<SnapshotRecord> {
  return named(SNAPSHOTS, name);
}
