import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CumuloError, messageOf } from '../../lib/base/errors.ts';
import type { Runtime } from '../../lib/base/runtime/runtime.ts';
import { systemRuntime } from '../../lib/base/runtime/system.ts';
import { Ticker } from '../../lib/base/runtime/ticker.ts';
import { within } from '../../lib/base/runtime/waiting.ts';
import { type AwsSettings, awsSettingsFromEnvironment, openAwsStorage } from '../../lib/storage/aws/index.ts';
import { lambdaJobs } from '../../lib/storage/aws/jobs.ts';
import { withDiskCache } from '../../lib/storage/wrappers/disk-cache.ts';
import { embeddedMetrics } from '../../tserver-fargate/diagnostics/meter.ts';
import { type RunningServer, runServer } from '../../tserver-fargate/process/run-server.ts';
import { readStartSettings } from '../../tserver-fargate/process/start-settings.ts';
import { initializeInstance } from '../../tserver-fargate/setup/initialize.ts';
import { advertisedHost, type ServerSettings, serverSettings } from '../config/server-environment.ts';
import { BridgeProcess } from '../local/bridge-process.ts';
import { jsonLogger } from '../printing/json-logger.ts';
import { READABLE_LOG } from '../printing/readable-log.ts';
import { stopRequested } from '../support/stop-signals.ts';

/** Fargate kills a task at most 120 s after SIGTERM. */
const STOP_MS = 110_000;
const METRICS_EVERY_MS = 60_000;

export async function server(): Promise<void> {
  const aws = awsSettingsFromEnvironment(process.env);
  const settings = serverSettings(process.env);
  const runtime = systemRuntime(process.stderr.isTTY ? READABLE_LOG : jsonLogger(process.stderr));
  // From the start: as a container's first process, this one ignores any signal that it has no handler for.
  const interrupted = stopRequested();
  const cacheFolder = await mkdtemp(join(tmpdir(), 'cumulo-cache-'));
  try {
    const running = await startOnAws(aws, settings, cacheFolder, runtime);
    if (settings.metricsInstance !== undefined) reportMetrics(running, settings.metricsInstance, runtime);
    await serveUntilStopped(running, settings, interrupted, runtime);
  } catch (error) {
    runtime.logger.error({ error }, messageOf(error));
    process.exitCode = 1;
  }
  await rm(cacheFolder, { recursive: true, force: true, maxRetries: 3 });
  // After a stop that ran out of time, or a lost lease, work may still be under way.
  process.stderr.write('', () => process.exit());
}

async function startOnAws(
  aws: AwsSettings,
  { newInstance, site, host, port }: ServerSettings,
  cacheFolder: string,
  runtime: Runtime,
): Promise<RunningServer> {
  const storage = openAwsStorage(aws, runtime);
  // Fails if the stream is missing or unfit, before an instance is made that could not be used.
  await storage.log.shards();
  if (newInstance !== undefined) await initializeInstance(storage.records, runtime, newInstance);
  const objects = await withDiskCache(storage.objects, {
    folder: cacheFolder,
    maxBytes: (await readStartSettings(storage.records, site, runtime)).get('tserver.cache.disk.size'),
    caches: (name) => name.startsWith('tables/'),
  });
  return runServer({
    storage: { ...storage, objects, diskCache: objects },
    jobs: aws.functions && lambdaJobs(aws, runtime),
    site,
    host,
    port,
    advertisedHost: await advertisedHost(process.env, runtime),
    runtime,
  });
}

function reportMetrics({ meter, ended }: RunningServer, instance: string, runtime: Runtime): void {
  const running = new AbortController();
  void ended.then(() => running.abort());
  new Ticker(runtime, running.signal, 'Reporting metrics', METRICS_EVERY_MS, async () => {
    process.stderr.write(`${embeddedMetrics(instance, await meter.read(), runtime.clock.wallMs())}\n`);
  }).start();
}

async function serveUntilStopped(
  running: RunningServer,
  { host, bridgePort }: ServerSettings,
  interrupted: Promise<unknown>,
  { clock }: Runtime,
): Promise<void> {
  const bridge = new BridgeProcess({ '--port': 'CUMULO_BRIDGE_PORT', '--host': 'CUMULO_HOST' });
  const stop = (): Promise<void> => {
    const late = `The server did not stop within ${STOP_MS / 1000} s. Its tablets will be recovered from the log`;
    const stopping = bridge.stop().then(() => running.stop());
    return within(clock, STOP_MS, stopping, () => new CumuloError('TIMED_OUT', late));
  };
  if (bridgePort !== undefined) {
    const { url, peerToken } = running;
    await bridge.start({ url, peerToken, flags: { host, port: bridgePort } }).catch(async (error: unknown) => {
      await stop();
      throw error;
    });
  }
  process.stdout.write(`Cumulo is ready at ${running.url}\n`);
  if ((await Promise.race([running.ended, interrupted])) === 'lost-lease') {
    throw new CumuloError('UNAVAILABLE', 'This server lost its lease, and ends so that a new one can take its place');
  }
  await stop();
}
