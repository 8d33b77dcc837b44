import { execFile, spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { compilerCommand, ensureAddon } from '../../tserver-fargate/native/compile.ts';

const FLAGS = ['-O1', '-g', '-fsanitize=address,undefined', '-fno-sanitize-recover=all', '-DCUMULO_SANITIZE'];

function compilerLibrary(name: string) {
  const [compiler, ...leading] = compilerCommand();
  const path = spawnSync(compiler, [...leading, `-print-file-name=${name}`], { encoding: 'utf8' }).stdout?.trim() ?? '';
  return isAbsolute(path) && existsSync(path) ? path : undefined;
}

test("the memtable's tests pass under AddressSanitizer and UBSan", async ({ skip }) => {
  const runtime = compilerLibrary('libasan.so');
  if (runtime === undefined || compilerLibrary('libubsan.so') === undefined) {
    const message = 'The C++ compiler has no libasan.so and libubsan.so, so the native map cannot be run under them';
    if (process.env.CI === 'true') throw new Error(message);
    console.warn(message);
    skip(message);
  }
  const addon = await ensureAddon({ extraFlags: FLAGS });
  for (const symbol of ['__asan_report_load', '__ubsan_handle'])
    expect(readFileSync(addon).includes(symbol)).toBe(true);

  const vitest = ['node_modules/vitest/vitest.mjs', 'run', '--project=unit', '--reporter=json', '--maxWorkers=1'];
  const { stdout } = await promisify(execFile)(process.execPath, [...vitest, '-t', 'sanitized', 'test/unit/memtable'], {
    timeout: 150_000,
    env: {
      ...process.env,
      CUMULO_TEST_SANITIZED_ADDON: addon,
      LD_PRELOAD: runtime,
      // Node leaves memory to the end of the process on purpose.
      ASAN_OPTIONS: 'detect_leaks=0',
    },
  }).catch((error) => {
    throw new Error(`The sanitized run failed:\n${error.stderr}\n${error.stdout}`);
  });

  const files = JSON.parse(stdout).testResults;
  expect(files).toHaveLength(3);
  for (const { assertionResults } of files) {
    const statuses = assertionResults
      .filter(({ fullName }) => fullName.includes('sanitized'))
      .map(({ status }) => status);
    expect(new Set(statuses)).toEqual(new Set(['passed']));
  }
});
