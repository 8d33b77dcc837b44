import { systemRuntime } from '../../lib/base/runtime/system.ts';
import type { RecordStore } from '../../lib/storage/ports.ts';
import { resetSecurity } from '../../tserver-fargate/setup/reset-security.ts';
import { randomPassword } from '../local/data-folder.ts';
import { note } from '../printing/output.ts';
import { folderOf } from '../support/connection.ts';
import { isOnAws, type StorageOptions, withAwsRecords, withFolderRecords } from '../support/stored-instance.ts';

export async function resetPassword(
  options: StorageOptions & { readonly password?: string },
  { dropUsers } = { dropUsers: false },
): Promise<void> {
  const reset = async (records: RecordStore, rootPassword: string): Promise<void> => {
    await resetSecurity(records, systemRuntime(), { rootPassword, dropUsers });
    note(
      `Root has a new password${dropUsers ? ', and all other users are dropped' : ''}. Running servers follow within seconds`,
    );
  };
  if (isOnAws(options)) return withAwsRecords(options, reset);

  const folder = folderOf(options);
  folder.checkExists();
  const { password = randomPassword() } = options;
  await withFolderRecords(folder, (records) => reset(records, password));
  folder.keepRootPassword(password);
  note(`It is in ${folder.rootPasswordFile}`);
}
