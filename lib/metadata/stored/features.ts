// The features that came after the first format, and how to tell that a value uses them.
import { LIMITS } from '../../base/limits.ts';
import type { RowSpan } from '../../data/row-span.ts';
import { constraintsOf } from '../../iterators/constraints/constraints.ts';
import type { Properties } from '../../settings/settings.ts';
import type { FormatNeed } from './codec.ts';

/** A server of the first format would take the constraint for uploaded code that is missing, and refuse every write. */
export function propertiesNeed(properties: Properties): FormatNeed | undefined {
  const feature = 'CombinerConstraint';
  return constraintsOf(properties).includes(feature) ? { format: 2, feature } : undefined;
}

/** A server of the first format refuses a call that holds such a row, be it the master's or a snapshot's import. */
export function boundsNeed(spans: readonly RowSpan[]): FormatNeed | undefined {
  const most = LIMITS['split point size'];
  const isLong = ({ after, through }: RowSpan): boolean => Math.max(after?.length ?? 0, through?.length ?? 0) > most;
  return spans.some(isLong) ? { format: 2, feature: `A bounding row of more than ${most} bytes` } : undefined;
}

/** A recovery of the first format would look for the copied records in the stream, and report them lost. */
export const LOG_COPIES: FormatNeed = { format: 2, feature: 'A copy of the write-ahead log' };

/** A master of the first format could not read the operation, nor any other while it is stored. */
export const GIVING_UP_FILES: FormatNeed = { format: 2, feature: 'Giving up a damaged file' };

export function checkpointNeed({ copied }: { readonly copied?: number }): FormatNeed | undefined {
  return copied === undefined ? undefined : LOG_COPIES;
}

interface TableCopy {
  readonly properties: Properties;
  readonly tablets: readonly { readonly files: readonly { readonly rows: RowSpan }[] }[];
}

export function snapshotNeed({ tables }: { readonly tables: readonly TableCopy[] }): FormatNeed | undefined {
  const files = tables.flatMap(({ tablets }) => tablets.flatMap((tablet) => tablet.files));
  const needs = [
    ...tables.map(({ properties }) => propertiesNeed(properties)),
    boundsNeed(files.map(({ rows }) => rows)),
  ];
  return needs.filter((need) => need !== undefined).sort((a, b) => b.format - a.format)[0];
}
