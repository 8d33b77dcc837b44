import { systemRuntime } from '../../lib/data/runtime/system.ts';
import type { RecordStore } from '../../lib/storage/ports.ts';
import { resetSecurity } from '../../tserver-fargate/setup/reset-security.ts';
import { folderOf } from '../connection.ts';
import { randomPassword } from '../local/data-folder.ts';
import { note } from '../output.ts';
import { isOnAws, type StorageOptions, withAwsRecords, withFolderRecords } from '../stored-instance.ts';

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
