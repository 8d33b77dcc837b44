import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const BENCH = fileURLToPath(new URL('../../dist/bench/main.js', import.meta.url));

export const runBenchmark = (args, options) => promisify(execFile)(process.execPath, [BENCH, ...args], options);

const peerNames = readFileSync(new URL('../../bench/peer/README.md', import.meta.url), 'utf8')
  .match(/(?<=^\| (`\w+`, )?`)[a-z]\w+/gm)
  .filter((name) => !['kill_to_full_scan_s', 'java_filter_per_s'].includes(name));
export const speedNames = [...peerNames, 'lookup_p99_ms', 'durable_write_p99_ms', 'scan_batches_per_s'];

/** The rows of a printed table, by their first cell. */
export function rowsOf(table) {
  const rows = table
    .trim()
    .split('\n')
    .map((line) =>
      line
        .slice(1, -1)
        .split('|')
        .map((cell) => cell.trim()),
    );
  return Object.fromEntries(rows.map(([label, ...cells]) => [label, cells]));
}
