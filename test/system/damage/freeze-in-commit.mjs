// Preloaded into servers. On SIGUSR2 the process takes LMDB's write lock, as a commit does, and stops while it holds it.
import { writeSync } from 'node:fs';
import { join } from 'node:path';

let folder;
if (process.send !== undefined) {
  // A listener that is added this early would take the first message away from the server, so it is only watched.
  const { emit } = process;
  process.emit = (event, ...rest) => {
    if (event === 'message') folder ??= rest[0].options?.folder;
    return emit.call(process, event, ...rest);
  };
}

process.on('SIGUSR2', async () => {
  const { open } = await import('lmdb');
  open({ path: join(folder, 'storage', 'records'), noSubdir: false, overlappingSync: false }).transactionSync(() => {
    writeSync(2, 'Freezing within a commit\n');
    process.kill(process.pid, 'SIGSTOP');
  });
});
