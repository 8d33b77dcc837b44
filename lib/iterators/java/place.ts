import type { Properties } from '../../settings/settings.ts';

/** Where Java classes are named: in a read, a flush, a compaction or a write of one table. */
export interface JavaPlace {
  readonly tableId: string;
  readonly tableName: string;
  /** From every level. */
  readonly properties: Properties;
  /** The class loader context, in place of the table's. */
  readonly context?: string;
  readonly isUserCompaction?: boolean;
  /** Ends the waiting for the classes. */
  readonly deadline?: { readonly signal: AbortSignal };
}

/** For classes that are only looked at. Those see nothing of a table. */
export function placeWith(properties: Properties, more: Pick<JavaPlace, 'context' | 'deadline'>): JavaPlace {
  return { tableId: '', tableName: '', properties, ...more };
}
