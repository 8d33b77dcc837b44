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
/** The default of `batchScan`. */
const CONCURRENCY = 8;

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
      await reader.secondsFor(small, tenth, CONCURRENCY);
      report('python_peak_memory_tenth_mib', peakResidentMiB([reader.pid]));
      await compare(report, 'scan', entries, {
        typescript: () => secondsOf(() => table.readBatches(entries)),
        python: () => reader.secondsFor(table, entries, 1),
      });
      await compare(report, 'batch_scan', entries, {
        typescript: () => secondsOf(() => readInParallel(table, entries)),
        python: () => reader.secondsFor(table, entries, CONCURRENCY),
      });
      report('python_peak_memory_mib', peakResidentMiB([reader.pid]));
    } finally {
      await reader.close();
    }
  });
}

/** Takes turns, and reports the medians. Each function resolves to the seconds of one pass. */
async function compare(
  report: Report,
  name: string,
  entries: number,
  pass: Record<'typescript' | 'python', () => Promise<number>>,
): Promise<void> {
  const seconds: [number, number][] = [];
  for (let turn = 0; turn <= PASSES; turn++) seconds.push([await pass.typescript(), await pass.python()]);
  // The first turn fills the cache, and has the server's code compiled.
  const [typescriptRate, pythonRate] = [0, 1].map(
    (side) =>
      entries /
      seconds
        .slice(1)
        .map((turn) => turn[side])
        .sort((a, b) => a - b)[PASSES >> 1],
  );
  report(`typescript_${name}_per_s`, typescriptRate);
  report(`python_${name}_per_s`, pythonRate);
  report(`python_${name}_ratio`, pythonRate / typescriptRate);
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
  secondsFor(table: BenchTable, expected: number, concurrency: number): Promise<number>;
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
    async secondsFor({ name }, expected, concurrency) {
      child.stdin.write(`${name} ${concurrency}\n`);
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
