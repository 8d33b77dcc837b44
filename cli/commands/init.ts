import { invalid } from '../../lib/data/errors.ts';
import { systemRuntime } from '../../lib/data/runtime/system.ts';
import type { RecordStore } from '../../lib/storage/ports.ts';
import { initializeInstance } from '../../tserver-fargate/initialize.ts';
import { folderOf } from '../connection.ts';
import { note } from '../output.ts';

export interface InitOptions {
  readonly data?: string;
  readonly bucket?: string;
  readonly table?: string;
  readonly stream?: string;
  readonly instanceName: string;
  readonly password?: string;
}

export function init(options: InitOptions): Promise<void> {
  return (options.bucket ?? options.table ?? options.stream) === undefined ? initFolder(options) : initAws(options);
}

async function initFolder(options: InitOptions): Promise<void> {
  const folder = folderOf(options);
  if (!folder.create(options.password)) throw alreadyInitialized(folder.path);
  const { openLocalStorage } = await import('../../lib/storage/local/index.ts');
  const storage = await openLocalStorage(folder.storage, systemRuntime());
  await initialize(storage, folder.path, options.instanceName, folder.rootPassword() ?? '');
  note(`Its root password is in ${folder.rootPasswordFile}`);
}

async function initAws({ bucket, table, stream, instanceName, password }: InitOptions): Promise<void> {
  if (!bucket || !table || !stream) throw invalid('An instance on AWS needs all of --bucket, --table and --stream');
  if (!password) throw invalid('Give the root password of the new instance with -p or in CUMULO_PASSWORD');
  const { awsSettingsFromEnvironment, openAwsStorage } = await import('../../lib/storage/aws/index.ts');
  const resources = { CUMULO_BUCKET: bucket, CUMULO_TABLE: table, CUMULO_STREAM: stream };
  const storage = await openAwsStorage(awsSettingsFromEnvironment({ ...process.env, ...resources }), systemRuntime());
  await initialize(storage, `the DynamoDB table ${table}`, instanceName, password);
}

async function initialize(
  storage: { readonly records: RecordStore; close(): Promise<void> },
  place: string,
  name: string,
  rootPassword: string,
): Promise<void> {
  try {
    const created = await initializeInstance(storage.records, systemRuntime(), { name, rootPassword });
    if (!created) throw alreadyInitialized(place);
    note(`Created the instance ${name} in ${place}`);
  } finally {
    await storage.close();
  }
}

function alreadyInitialized(place: string): Error {
  return invalid(`There is an instance in ${place} already, and it was left as it is\nUse it, or name other storage`);
}
