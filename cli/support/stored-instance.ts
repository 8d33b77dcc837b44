import { invalid } from '../../lib/base/errors.ts';
import { systemRuntime } from '../../lib/base/runtime/system.ts';
import type { RecordStore } from '../../lib/storage/ports.ts';
import type { DataFolder } from '../local/data-folder.ts';

/** Names storage that a command opens by itself, with no server: a folder, or else resources on AWS. */
export interface StorageOptions {
  readonly data?: string;
  readonly bucket?: string;
  readonly table?: string;
  readonly stream?: string;
}

export function isOnAws({ bucket, table, stream }: StorageOptions): boolean {
  return (bucket ?? table ?? stream) !== undefined;
}

export async function withFolderRecords<T>(folder: DataFolder, use: (records: RecordStore) => Promise<T>): Promise<T> {
  const { openLocalStorage } = await import('../../lib/storage/local/index.ts');
  const storage = await openLocalStorage(folder.storage, systemRuntime());
  return use(storage.records).finally(() => storage.close());
}

/** `use` also gets the root password, which on AWS has no place to be kept and must be given. */
export async function withAwsRecords<T>(
  { bucket, table, stream, password }: StorageOptions & { readonly password?: string },
  use: (records: RecordStore, rootPassword: string) => Promise<T>,
): Promise<T> {
  if (!bucket || !table || !stream) throw invalid('An instance on AWS needs all of --bucket, --table and --stream');
  if (!password) throw invalid('Give the new root password with -p or in CUMULO_PASSWORD');
  const { awsSettingsFromEnvironment, openAwsStorage } = await import('../../lib/storage/aws/index.ts');
  const resources = { CUMULO_BUCKET: bucket, CUMULO_TABLE: table, CUMULO_STREAM: stream };
  const storage = openAwsStorage(awsSettingsFromEnvironment({ ...process.env, ...resources }), systemRuntime());
  try {
    // Fails if the stream is missing or unfit.
    await storage.log.shards();
    return await use(storage.records, password);
  } finally {
    await storage.close();
  }
}
