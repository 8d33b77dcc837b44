// The benchmarks check their own results and fail on a wrong one. These runs are too small for the figures to matter.
import { describe, test } from 'vitest';
import { rowsOf, runBenchmark, speedNames } from '../support/benchmarks.ts';

describe.skipIf(process.platform !== 'linux')('the command', () => {
  const small = ['--entries', '2000', '--idle-seconds', '0.2', '--minutes', '0.03'];

  test.concurrent.for([
    [
      'cloud',
      ['modelled_kinesis_puts_per_durable_write', 'modelled_cold_scan_ratio', 'modelled_dollars_per_billion_entries'],
      { modelled_s3_gets_per_cold_lookup: 1 },
    ],
    ['cluster', ['modelled_write_p99_ms', 'modelled_kill_two_to_full_scan_s']],
    ['failover', ['kill_to_full_scan_s', 'planned_move_pause_s']],
    [
      'shapes',
      ['values_1mib_scan_mib_per_s', 'wide_rows_one_column_p50_ms', 'ten_files_lookup_p50_ms', 'http_scan_per_s'],
      { many_tablets_count: 20 },
    ],
    ['speed', [...speedNames, 'ready_s']],
    ['memory', ['peak_memory_mib', 'peak_memory_bound_mib']],
    ['mixed', ['quiet_lookup_p99_ms', 'mixed_lookup_p99_ms', 'mixed_compactions', 'mixed_filtering_scans']],
    ['machine', ['memory_copy_mib_per_s', 'zstd_expand_mib_per_s', 'loopback_mib_per_s', 'fdatasync_p50_ms']],
  ])('a small run of %s prints its figures', async ([benchmark, names, counts = {}], { expect, signal }) => {
    const { stdout } = await runBenchmark([benchmark, ...small], { signal });
    expect(stdout).toMatch(/^(\w+ \d+(\.\d+)?\n)+$/);
    const lines = stdout.split('\n').map((line) => line.split(' '));
    const figures = Object.fromEntries(lines.map(([name, value]) => [name, Number(value)]));
    for (const name of names) expect(figures[name], name).toBeGreaterThan(0);
    expect(figures).toMatchObject(counts);
  });

  test.concurrent('a small run of scale prints both sizes side by side', async ({ expect, signal }) => {
    const rows = rowsOf((await runBenchmark(['scale', ...small], { signal })).stdout);
    expect(rows.Entries.slice(0, 2)).toEqual(['200', '2,000']);
    // One flush, and zstd stores an entry of 103 bytes in about 37.
    expect(Number(rows.write_amplification_files[1])).toBeCloseTo(0.36, 1);
    expect(Number(rows.write_amplification_log_and_rest[1])).toBeGreaterThan(0.3);
  });
});
