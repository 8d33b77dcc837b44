import type { CallOptions } from '../session.ts';

export interface TransferProgress {
  /** `upload` counts files, and the others count tablets. */
  readonly step: 'upload' | 'attach' | 'download';
  readonly done: number;
  readonly total: number;
}

export interface TransferOptions extends CallOptions {
  readonly onProgress?: (progress: TransferProgress) => void;
}

export interface ImportDirectoryOptions extends TransferOptions {
  /** An empty local folder, to which the files that cannot be imported are moved. @default they stay where they are */
  readonly failureDirectory?: string;
  /** Whether each tablet gives all entries of each file one timestamp from its clock. @default false */
  readonly setTime?: boolean;
  /** Whether to leave the local files that were imported, too. @default false */
  readonly keep?: boolean;
}

export interface FileProblem {
  readonly file: string;
  readonly reason: string;
}

/** Files are named by the paths or URLs at which they were found. */
export interface ImportDirectoryReport {
  readonly imported: readonly string[];
  /** None of their entries is in the table. */
  readonly failed: readonly FileProblem[];
  /** What else the local folder holds. It was left alone. */
  readonly ignored: readonly string[];
  /** Files that should have been removed or moved, and are still there. */
  readonly notRemoved: readonly FileProblem[];
  /** Set if the call finished an earlier one that was cut short, whose files it lists too. `table` is what their table is called now. */
  readonly resumed?: { readonly table: string };
}

/** A property that did not cross as it was, or has no effect where it went. */
export interface SettingNote {
  readonly key: string;
  readonly value: string;
  readonly outcome: 'left out' | 'changed' | 'no effect';
  readonly reason: string;
}

export interface TableTransferReport {
  readonly tablets: number;
  readonly files: number;
  readonly bytes: number;
  readonly settings: readonly SettingNote[];
}
