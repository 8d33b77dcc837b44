// A tablet server put together as `cumulo server` does it, but over a folder that is made to behave like AWS.
import { join } from 'node:path';
import { serverLog } from '../cli/local/server-log.ts';
import { systemRuntime } from '../lib/data/runtime/system.ts';
import { Settings } from '../lib/data/settings/settings.ts';
import { openLocalStorage } from '../lib/storage/local/index.ts';
import { withAwsBehaviour } from '../lib/storage/wrappers/aws-like.ts';
import { withCounting } from '../lib/storage/wrappers/counting.ts';
import { withDiskCache } from '../lib/storage/wrappers/disk-cache.ts';
import { initializeInstance } from '../tserver-fargate/initialize.ts';
import { runServer } from '../tserver-fargate/process/run-server.ts';
import type { CloudRequest, CloudServerOptions } from './cloud-server.ts';
import { PASSWORD } from './instance.ts';

const SHARDS = 2;

// `process.exit` would wait for worker threads.
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));

const { folder, throttled, diskCache }: CloudServerOptions = JSON.parse(process.argv[2]);
const site = { 'instance.secret': 'shared by the servers of a benchmark' };
const runtime = systemRuntime(serverLog(join(folder, 'server.log')));
const local = await openLocalStorage(join(folder, 'storage'), runtime);
await initializeInstance(local.records, runtime, { name: 'bench', rootPassword: PASSWORD });

const counted = withCounting(throttled ? withAwsBehaviour(local, runtime, { shards: SHARDS }) : local);
const objects = diskCache
  ? await withDiskCache(counted.objects, {
      folder: join(folder, 'cache'),
      maxBytes: new Settings(site).get('tserver.cache.disk.size'),
      caches: (name) => name.startsWith('tables/'),
    })
  : counted.objects;
const server = await runServer({ storage: { ...counted, objects }, site, host: '127.0.0.1', port: 0, runtime });

process.on('message', async (request: CloudRequest) => {
  if (request === 'stop') await server.stop();
  process.send?.(counted.usage());
});
process.send?.(server.url);
