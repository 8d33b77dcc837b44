import { invalid } from '../../lib/base/errors.ts';
import { systemRuntime } from '../../lib/base/runtime/system.ts';
import type { RecordStore } from '../../lib/storage/ports.ts';
import { initializeInstance } from '../../tserver-fargate/setup/initialize.ts';
import { note } from '../printing/output.ts';
import { folderOf } from '../support/connection.ts';
import { isOnAws, type StorageOptions, withAwsRecords, withFolderRecords } from '../support/stored-instance.ts';
import { resetPassword } from './reset-password.ts';

export interface InitOptions extends StorageOptions {
  readonly instanceName: string;
  readonly password?: string;
  readonly resetSecurity?: boolean;
}

export async function init(options: InitOptions): Promise<void> {
  const { instanceName, password, table } = options;
  if (options.resetSecurity) return resetPassword(options, { dropUsers: true });
  if (isOnAws(options)) {
    return withAwsRecords(options, (records, given) =>
      initialize(records, `the DynamoDB table ${table}`, instanceName, given),
    );
  }
  const folder = folderOf(options);
  if (!folder.create(password)) throw alreadyInitialized(folder.path);
  await withFolderRecords(folder, (records) =>
    initialize(records, folder.path, instanceName, folder.rootPassword() ?? ''),
  );
  note(`Its root password is in ${folder.rootPasswordFile}`);
}

async function initialize(records: RecordStore, place: string, name: string, rootPassword: string): Promise<void> {
  if (!(await initializeInstance(records, systemRuntime(), { name, rootPassword }))) throw alreadyInitialized(place);
  note(`Created the instance ${name} in ${place}`);
}

function alreadyInitialized(place: string): Error {
  return invalid(`There is an instance in ${place} already, and it was left as it is\nUse it, or name other storage`);
}
