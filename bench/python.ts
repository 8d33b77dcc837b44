// Python reading into Arrow, beside the TypeScript client reading the same table in batches.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Range } from '../lib/client/index.ts';
import { SOURCE_FOLDER } from '../localstack/install.ts';
import { findPython, pythonWith } from '../localstack/python.ts';
import { PASSWORD, withLocalInstance } from './instance.ts';
import { expectCount, peakResidentMiB, type Report, secondsOf } from './measure.ts';
import { BenchTable } from './table.ts';

const REPOSITORY = join(SOURCE_FOLDER, '..');
const SITE = { 'tserver.memory.maps.max': '1G', 'tserver.cache.data.size': '1G' };
const PASSES = 3;

export async function python(report: Report, { entries = 2_000_000 }): Promise<void> {
  const lock = join(REPOSITORY, 'python', 'requirements-dev.txt');
  const interpreter = await pythonWith(await findPython(), 'python-client', lock);
  await withLocalInstance({ site: SITE }, async ({ client }) => {
    const tenth = Math.ceil(entries / 10);
    const small = await filled(await BenchTable.create(client, 'small'), tenth);
    const table = await filled(await BenchTable.create(client, 't'), entries);
    // The server's own URL, which the TypeScript client also calls.
    const reader = startReader(interpreter, (await client.instance.status()).servers[0].url);
    try {
      await reader.secondsFor(small, tenth);
      report('python_peak_memory_tenth_mib', peakResidentMiB([reader.pid]));

      const seconds = { python: [] as number[], scan: [] as number[], batchScan: [] as number[] };
      // The first pass fills the cache, and has the server's code compiled.
      for (let pass = 0; pass <= PASSES; pass++) {
        seconds.scan.push(await secondsOf(() => table.readBatches(entries)));
        seconds.batchScan.push(await secondsOf(() => readInParallel(table, entries)));
        seconds.python.push(await reader.secondsFor(table, entries));
      }
      const rate = (times: number[]): number => entries / times.slice(1).sort((a, b) => a - b)[PASSES >> 1];
      report('python_peak_memory_mib', peakResidentMiB([reader.pid]));
      report('typescript_batches_per_s', rate(seconds.scan));
      report('typescript_batch_scan_per_s', rate(seconds.batchScan));
      report('python_arrow_per_s', rate(seconds.python));
      report(
        'python_to_typescript_ratio',
        rate(seconds.python) / Math.max(rate(seconds.scan), rate(seconds.batchScan)),
      );
    } finally {
      await reader.close();
    }
  });
}

async function filled(table: BenchTable, entries: number): Promise<BenchTable> {
  await table.write(entries);
  await table.client.tables.compact(table.name);
  return table;
}

async function readInParallel({ client, name }: BenchTable, expected: number): Promise<void> {
  let count = 0;
  for await (const entries of client.batchScan(name, { ranges: [new Range()] }).batches()) {
    for (const entry of entries) if (entry.value.length > 0) count++;
  }
  expectCount(`Entries read from ${name}`, count, expected);
}

interface Reader {
  readonly pid: number;
  secondsFor(table: BenchTable, expected: number): Promise<number>;
  close(): Promise<void>;
}

function startReader(interpreter: string, url: string): Reader {
  const child = spawn(interpreter, [join(REPOSITORY, 'bench', 'read_arrow.py')], {
    stdio: ['pipe', 'pipe', 'inherit'],
    env: { PYTHONPATH: join(REPOSITORY, 'python', 'src'), CUMULO_URL: url, CUMULO_PASSWORD: PASSWORD },
  });
  const closed = once(child, 'close');
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    pid: Number(child.pid),
    async secondsFor({ name }, expected) {
      child.stdin.write(`${name}\n`);
      const { done, value } = await lines.next();
      if (done) throw new Error('The Python reader ended early');
      const { count, seconds }: { count: number; seconds: number } = JSON.parse(value);
      expectCount(`Entries that Python read from ${name}`, count, expected);
      return seconds;
    },
    async close() {
      child.stdin.end();
      await closed;
    },
  };
}
