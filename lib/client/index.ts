export type { BytesLike } from '../base/bytes.ts';
export { CumuloError, type ErrorCode, type ErrorKind, type RejectedMutation, type Violation } from '../base/errors.ts';
export type { SpanRecord } from '../base/tracing/tracing.ts';
export type { Entries, Entry, JsonBytes, JsonEntry, TextEntry } from '../data/entry.ts';
export { Key, type KeyDepth } from '../data/key.ts';
export { type Lexicoder, lexicoders, type TupleLexicoder } from '../data/lexicoders/index.ts';
export { Mutation, type UpdateOptions } from '../data/mutation.ts';
export { Range, type RangeOptions } from '../data/range.ts';
export { Visibility } from '../data/visibility.ts';
export type {
  ActiveCompaction,
  ActiveScan,
  ScanWork,
  ServerFigures,
  SlowScan,
  Warning,
} from '../rpc/methods/diagnostics.ts';
export type { NamespaceUsage } from '../rpc/methods/namespaces.ts';
export type { IteratorScope, IteratorSetting } from '../settings/iterator-setting.ts';
export type { NamespacePermission, Permission, SystemPermission, TablePermission } from '../settings/permissions.ts';
export type { CheckOptions, CheckReport, Loss } from './admin/check.ts';
export type { ErasedCopy, ErasureReport } from './admin/erase.ts';
export type {
  DescribeOptions,
  ExtensionKind,
  Extensions,
  TypeDescription,
  UploadedModule,
} from './admin/extensions.ts';
export type { Instance, InstanceStatus, ServerChoice, ServerList, TabletHeat } from './admin/instance.ts';
export type { JarOptions, JarUpload, UploadedJar } from './admin/jars.ts';
export type { CreateNamespaceOptions, Namespaces } from './admin/namespaces.ts';
export type { Operation, OperationOptions, OperationStatus, Operations, WaitOptions } from './admin/operation.ts';
export type { PropertyLevels, PropertyModifier } from './admin/properties.ts';
export type { RowBounds } from './admin/row-bounds.ts';
export type { ChangePasswordOptions, PermissionOptions, Security, UserPermissions } from './admin/security.ts';
export type {
  CreateSnapshotOptions,
  DeletedTable,
  RestoreOptions,
  SnapshotInfo,
  Snapshots,
} from './admin/snapshots.ts';
export type {
  CloneOptions,
  CompactOptions,
  CreateTableOptions,
  DeleteRowsOptions,
  DiskUsage,
  FlushOptions,
  IteratorScopeOptions,
  MergeOptions,
  TabletInfo,
} from './admin/table-types.ts';
export type { Tables } from './admin/tables.ts';
export type { AwsCredentials, AwsOptions } from './aws/options.ts';
export type { AppliedUpdate, Change, MutationChange, RowsChange } from './changes/change.ts';
export type { ChangeFeed, ChangesOptions } from './changes/feed.ts';
export type { Client } from './client.ts';
export { type ConnectOptions, connect } from './connect.ts';
export type {
  FileProblem,
  ImportDirectoryOptions,
  ImportDirectoryReport,
  SettingNote,
  TableTransferReport,
  TransferOptions,
  TransferProgress,
} from './files/types.ts';
export type { Count } from './scanning/count.ts';
export { iterators } from './scanning/iterators.ts';
export type { MaxRowOptions } from './scanning/max-row.ts';
export type {
  BatchScanOptions,
  Column,
  CountOptions,
  GetOptions,
  PageOptions,
  ScanOptions,
} from './scanning/read-options.ts';
export type { Row, ScannedRow } from './scanning/rows.ts';
export type { Scan } from './scanning/scan.ts';
export type { ScanPiece } from './scanning/scan-piece.ts';
export type { Page } from './scanning/scanner.ts';
export type { CallOptions } from './session.ts';
export type { EndTraceOptions, Span, Trace, TraceOptions } from './trace.ts';
export type { BatchWriter } from './writing/batch-writer.ts';
export type { Bulk, ImportedFile, ImportOptions } from './writing/bulk.ts';
export type { Condition, ConditionalOutcome, WriteIfOptions } from './writing/conditional-batch.ts';
export type { ConditionalWriter, ConditionalWriterOptions } from './writing/conditional-writer.ts';
export type { MultiTableBatchWriter } from './writing/multi-table-batch-writer.ts';
export type { RowUpdate, UpdateRowOptions } from './writing/update.ts';
export type { BatchWriterOptions } from './writing/writer-arguments.ts';
