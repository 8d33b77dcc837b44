import { onTestFinished } from 'vitest';
import { MemoryCluster, type MemoryClusterOptions } from '../../cli/testing/memory-cluster.ts';
import type { Scan } from '../../lib/client/index.ts';

/** The engine in this process, with a client, until the test ends. */
export async function startCluster(options: MemoryClusterOptions = {}) {
  const cluster = await MemoryCluster.start(options);
  onTestFinished(() => cluster.close());
  return { cluster, client: await cluster.connect() };
}

/** Each entry as `row family:qualifier value`. */
export async function linesOf(scan: Scan) {
  return (await scan.toArray())
    .map((entry) => entry.toText())
    .map(({ row, family, qualifier, value }) => `${row} ${family}:${qualifier} ${value}`);
}
