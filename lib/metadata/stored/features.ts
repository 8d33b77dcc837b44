// The features that came after the first format, and how to tell that a value uses them.

import { LIMITS } from '../../base/limits.ts';
import type { RowSpan } from '../../data/row-span.ts';
import { constraintsOf } from '../../iterators/constraints/constraints.ts';
import { isPropertyKey, PROPERTIES } from '../../settings/definitions.ts';
import { TENANT_PROPERTIES } from '../../settings/properties/tenants.ts';
import type { Properties } from '../../settings/settings.ts';
import { duration } from '../../settings/types.ts';
import type { FormatNeed } from './codec.ts';

/**
 * A server of the first format would not enforce a quota or a rule for tenants. It would take the constraint for uploaded
 * code that is missing, and refuse every write. It cannot read a size that lies beyond its bound.
 */
export function propertiesNeed(properties: Properties): FormatNeed | undefined {
  // Programs copy all of a table's properties to another, the defaults among them.
  const [unenforced] =
    Object.entries(TENANT_PROPERTIES).find(
      ([key, { type }]) => Object.hasOwn(properties, key) && type.parse(properties[key]),
    ) ?? [];
  if (unenforced !== undefined) return { format: 2, feature: `The property ${unenforced}` };
  const clamped = Object.keys(properties).find(
    (key) => isPropertyKey(key) && PROPERTIES[key].type.takenAs?.(properties[key]),
  );
  if (clamped !== undefined) return { format: 2, feature: `The value ${properties[clamped]} of ${clamped}` };
  if (duration.parse(properties['table.changes.retention'] ?? '0')) return CHANGE_FEED;
  const feature = 'CombinerConstraint';
  return constraintsOf(properties).includes(feature) ? { format: 2, feature } : undefined;
}

/** A server of the first format refuses a call that holds such a name. */
export function tableNameNeed(name: string): FormatNeed | undefined {
  const most = LIMITS['name length'];
  return name.length > most ? { format: 2, feature: `A table's name of more than ${most} characters` } : undefined;
}

/** A server of the first format refuses a call that holds such a row, be it the master's or a snapshot's import. */
export function boundsNeed(spans: readonly RowSpan[]): FormatNeed | undefined {
  const most = LIMITS['split point size'];
  const isLong = ({ after, through }: RowSpan): boolean => Math.max(after?.length ?? 0, through?.length ?? 0) > most;
  return spans.some(isLong) ? { format: 2, feature: `A bounding row of more than ${most} bytes` } : undefined;
}

/** A recovery of the first format would look for the copied records in the stream, and report them lost. */
export const LOG_COPIES: FormatNeed = { format: 2, feature: 'A copy of the write-ahead log' };

/** A master of the first format could not read these operations, nor any other while one is stored. */
export const GIVING_UP_FILES: FormatNeed = { format: 2, feature: 'Giving up a damaged file' };
export const ERASING: FormatNeed = { format: 2, feature: 'Erasing rows, or deleting them by a Range,' };

/** A master of the first format would fail it, perhaps when some tablets have their files already. */
export const OFFLINE_IMPORT: FormatNeed = { format: 2, feature: 'A bulk import into an offline table' };

/** The first format has no place for these, so its servers would miss them. */
export const NAMESPACES_NEED: FormatNeed = { format: 2, feature: 'A namespace, or a permission or property of one,' };
export const GRANT_RECORDS: FormatNeed = { format: 2, feature: 'A record of a grant' };
export const SNAPSHOTS_APART: FormatNeed = { format: 2, feature: 'A snapshot outside the catalog' };

/** A server of the first format would refuse the old password, and keep it when the password is changed again. */
export const OLD_PASSWORDS: FormatNeed = { format: 2, feature: 'Keeping an old password' };

/** A server of the first format would apply writes without recording them, and drop the history in a merge. */
export const CHANGE_FEED: FormatNeed = { format: 2, feature: 'A change feed' };

/** A server of the first format would let users change an instance that is half restored. */
export const RESTORING: FormatNeed = { format: 2, feature: 'Restoring a backup' };

/** A server of the first format would not count a jar's reference, and a repair would give the jar to garbage collection. */
export const JARS: FormatNeed = { format: 2, feature: 'An uploaded jar' };

export function checkpointNeed({ copied }: { readonly copied?: number }): FormatNeed | undefined {
  return copied === undefined ? undefined : LOG_COPIES;
}

interface TableCopy {
  readonly name: string;
  readonly properties: Properties;
  readonly namespaceProperties?: Properties;
  readonly tablets: readonly { readonly files: readonly { readonly rows: RowSpan }[] }[];
}

export function snapshotNeed({ tables }: { readonly tables: readonly TableCopy[] }): FormatNeed | undefined {
  const files = tables.flatMap(({ tablets }) => tablets.flatMap((tablet) => tablet.files));
  const needs = [
    ...tables.map(({ name, properties }) => propertiesNeed(properties) ?? tableNameNeed(name)),
    tables.some(({ name, namespaceProperties }) => name.includes('.') || namespaceProperties)
      ? NAMESPACES_NEED
      : undefined,
    boundsNeed(files.map(({ rows }) => rows)),
  ];
  return needs.filter((need) => need !== undefined).sort((a, b) => b.format - a.format)[0];
}
