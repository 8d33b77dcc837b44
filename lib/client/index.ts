export type { BytesLike } from '../data/bytes.ts';
export type { Entries, Entry, TextEntry } from '../data/entry.ts';
export { CumuloError, type ErrorCode, type ErrorKind, type Violation } from '../data/errors.ts';
export { Key, type KeyDepth } from '../data/key.ts';
export { type Lexicoder, lexicoders } from '../data/lexicoders/index.ts';
export { Mutation, type UpdateOptions } from '../data/mutation.ts';
export type { Permission, SystemPermission, TablePermission } from '../data/permissions.ts';
export { Range, type RangeOptions } from '../data/range.ts';
export type { SpanRecord } from '../data/runtime/tracing.ts';
export type { IteratorScope, IteratorSetting } from '../data/settings/iterator-setting.ts';
export { Visibility } from '../data/visibility.ts';
export type { ActiveCompaction, ActiveScan, ServerFigures, Warning } from '../rpc/methods/diagnostics.ts';
export type { BatchWriter, BatchWriterOptions } from './batch-writer.ts';
export type { Bulk, ImportedFile, ImportOptions } from './bulk.ts';
export type { CheckOptions, CheckReport } from './check.ts';
export type { Client } from './client.ts';
export type { Condition, ConditionalOutcome, WriteIfOptions } from './conditional-batch.ts';
export type { ConditionalWriter, ConditionalWriterOptions } from './conditional-writer.ts';
export { type ConnectOptions, connect } from './connect.ts';
export type { ExtensionKind, Extensions, TypeDescription, UploadedModule } from './extensions.ts';
export type {
  FileProblem,
  ImportDirectoryOptions,
  ImportDirectoryReport,
  SettingNote,
  TableTransferReport,
  TransferOptions,
  TransferProgress,
} from './files/types.ts';
export type { Instance, InstanceStatus, ServerChoice, ServerList, TabletHeat } from './instance.ts';
export { iterators } from './iterators.ts';
export type { MaxRowOptions } from './max-row.ts';
export type { MultiTableBatchWriter } from './multi-table-batch-writer.ts';
export type { Operation, OperationOptions, OperationStatus, Operations, WaitOptions } from './operation.ts';
export type { PropertyLevels } from './properties.ts';
export type { RowBounds } from './row-bounds.ts';
export type { Row } from './rows.ts';
export type { Scan } from './scan.ts';
export type { ScanPiece } from './scan-piece.ts';
export type { BatchScanOptions, Column, ScanOptions } from './scanner.ts';
export type { PermissionOptions, Security, UserPermissions } from './security.ts';
export type { CallOptions } from './session.ts';
export type { CreateSnapshotOptions, DeletedTable, RestoreOptions, SnapshotInfo, Snapshots } from './snapshots.ts';
export type {
  CloneOptions,
  CompactOptions,
  CreateTableOptions,
  DeleteRowsOptions,
  DiskUsage,
  FlushOptions,
  IteratorScopeOptions,
  MergeOptions,
  Tables,
  TabletInfo,
} from './tables.ts';
export type { EndTraceOptions, Span, Trace, TraceOptions } from './trace.ts';
