// The Python package's own checks and tests, which run on the package as pip installs it.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { temporaryFolder } from '../support/cli.ts';
import { javaOrSkip, pythonOrSkip } from '../support/python.ts';

const PACKAGE = fileURLToPath(new URL('../../python', import.meta.url));
const BENCH = fileURLToPath(new URL('../../dist/bench/main.js', import.meta.url));
/** The first test to run installs Spark. */
const PATIENTLY = { timeout: 900_000 };

/** Resolves to the output of a command that must succeed. */
async function succeeds(command, args, options) {
  const { error, stdout, stderr } = await new Promise((resolve) =>
    execFile(command, args, { cwd: PACKAGE, maxBuffer: 2 ** 26, ...options }, (error, stdout, stderr) =>
      resolve({ error, stdout, stderr }),
    ),
  );
  if (error) throw new Error(`${args.join(' ')} failed:\n${stdout}\n${stderr}`);
  return stdout;
}

/** Runs a module of the pinned environment. Nothing is left in the source tree. */
async function tools({ skip, signal }) {
  const python = await pythonOrSkip(skip, 'python-client', join(PACKAGE, 'requirements-dev.txt'));
  const scratch = temporaryFolder();
  const env = {
    ...process.env,
    PYTHONPATH: join(scratch, 'installed'),
    MYPY_CACHE_DIR: join(scratch, 'mypy'),
    RUFF_NO_CACHE: 'true',
    PIP_DISABLE_PIP_VERSION_CHECK: '1',
  };
  const run = (...args) => succeeds(python, ['-m', ...args], { env, signal });
  async function pytest(...args) {
    await run('pip', 'install', '--no-deps', '--no-build-isolation', '--no-index', '--target', env.PYTHONPATH, '.');
    return run('pytest', '-q', '--tb=short', '-p', 'no:cacheprovider', `--basetemp=${join(scratch, 'tests')}`, ...args);
  }
  return { run, pytest };
}

test('Ruff and mypy pass', PATIENTLY, async (context) => {
  const { run } = await tools(context);
  const files = ['--config', 'pyproject.toml', '.', '../examples', '../bench'];
  expect(await run('ruff', 'check', ...files)).toContain('All checks passed');
  expect(await run('ruff', 'format', '--check', ...files)).toContain('already formatted');
  expect(await run('mypy')).toContain('Success');
});

test('the client', PATIENTLY, async (context) => {
  const { pytest } = await tools(context);
  expect(await pytest('--ignore', 'tests/test_spark.py')).toMatch(/^\d+ passed/m);
});

test('the Spark data source', PATIENTLY, async (context) => {
  javaOrSkip(context.skip);
  const { pytest } = await tools(context);
  expect(await pytest('tests/test_spark.py')).toMatch(/^\d+ passed/m);
});

test.skipIf(process.platform !== 'linux')(
  'a small run of the benchmark prints its figures',
  PATIENTLY,
  async (context) => {
    await tools(context);
    const output = await succeeds(process.execPath, [BENCH, 'python', '--entries', '2000'], { signal: context.signal });
    expect(output).toMatch(/^python_batch_scan_ratio \d/m);
  },
);
