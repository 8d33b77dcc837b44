// What a person waits for: a short command, a mock instance, and a long scan to a file.
import { execFile } from 'node:child_process';
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { PASSWORD, withFolder, withLocalInstance } from './instance.ts';
import { expectCount, type Report, secondsOf } from './measure.ts';
import { BenchTable } from './table.ts';

const CLI = fileURLToPath(new URL('../cli/main.js', import.meta.url));
const TESTING = new URL('../cli/testing/index.js', import.meta.url).href;
const RUNS = 9;

/** Loaded into the shell, since a process's peak can no longer be read once it has ended. */
const REPORT_PEAK = `data:text/javascript,${encodeURIComponent(`
  import { readFileSync } from 'node:fs';
  process.on('exit', () => console.error(/^VmHWM:\\s*(\\d+)/m.exec(readFileSync('/proc/self/status', 'utf8'))[1]));
`)}`;

/** The first mock of a process, whose code is still cold, and then a second. */
const TIME_MOCKS = `
  const { createMockInstance } = await import(${JSON.stringify(TESTING)});
  for (let turn = 0; turn < 2; turn++) {
    const startMs = performance.now();
    const mock = await createMockInstance();
    await mock.client.tables.list();
    console.log(performance.now() - startMs);
    await mock.close();
  }
`;

function node(...args: string[]): Promise<{ stdout: string; stderr: string }> {
  // Nothing of the caller's environment, where NODE_OPTIONS or extra certificates would slow every start.
  return promisify(execFile)(process.execPath, args, { env: { CUMULO_PASSWORD: PASSWORD } });
}

async function repeated<T>(run: () => Promise<T>): Promise<T[]> {
  const results: T[] = [];
  while (results.length < RUNS) results.push(await run());
  return results;
}

function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

async function countLines(file: string): Promise<number> {
  let count = 0;
  for await (const chunk of createReadStream(file, 'latin1')) count += chunk.split('\n').length - 1;
  return count;
}

export async function shell(report: Report, { entries = 1_000_000 }): Promise<void> {
  const mocks = await repeated(async () => (await node('--input-type=module', '-e', TIME_MOCKS)).stdout.split('\n'));
  report('mock_first_ready_ms', median(mocks.map(([first]) => Number(first))));
  report('mock_next_ready_ms', median(mocks.map(([, next]) => Number(next))));

  await withLocalInstance({}, async ({ client }) => {
    const execute = [CLI, 'shell', '--url', (await client.instance.status()).servers[0].url, '-e'];
    const table = await BenchTable.create(client, 't');
    const listTables = async (): Promise<void> =>
      expectCount('Tables listed', (await node(...execute, 'tables')).stdout.trim().split('\n').length, 2);
    report('shell_tables_ms', 1000 * median(await repeated(() => secondsOf(listTables))));

    await table.write(entries);
    await client.tables.compact(table.name);
    await withFolder(async (folder) => {
      const file = join(folder, 'scan.txt');
      const startMs = performance.now();
      const { stderr: peakKiB } = await node('--import', REPORT_PEAK, ...execute, `scan -t t -o "${file}"`);
      report('shell_scan_to_file_s', (performance.now() - startMs) / 1000);
      report('shell_scan_peak_memory_mib', Number(peakKiB) / 1024);
      expectCount('Lines that the shell wrote', await countLines(file), entries);
    });
  });
}
