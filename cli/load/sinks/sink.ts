import type { Loadable } from '../row-mapper.ts';

/** Where a load's mutations go. */
export interface Sink {
  /** Whether what was added can no longer be withheld from the table. */
  readonly hasWritten: boolean;
  add(item: Loadable): Promise<unknown> | undefined;
  /** Resolves once everything added is durable. */
  finish(): Promise<void>;
  /** Frees what it holds, finished or not. */
  close?(): Promise<void>;
}
