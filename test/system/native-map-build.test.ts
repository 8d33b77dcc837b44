import { execFileSync, spawnSync } from 'node:child_process';
import { appendFileSync, cpSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { SILENT } from '../../lib/base/runtime/runtime.ts';
import { loadMemtableFactory, standInFactory } from '../../tserver-fargate/memtable/load.ts';
import { ensureAddon } from '../../tserver-fargate/native/compile.ts';
import { addonPath } from '../unit/memtable/addon-under-test.ts';

const NO_COMPILER = 'no-such-compiler';

let folder: string;
let options: { native: boolean; sourceFolder: string; outputFolders: string[] };

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'cumulo addon '));
  options = { native: true, sourceFolder: join(folder, 'native'), outputFolders: [join(folder, 'build')] };
  cpSync('tserver-fargate/native/src', options.sourceFolder, { recursive: true });
});

afterEach(() => {
  vi.unstubAllEnvs();
  rmSync(folder, { recursive: true });
});

async function load(changes = {}) {
  const warnings: string[] = [];
  const logger = { ...SILENT, warn: (_, message) => warnings.push(message) };
  return { factory: await loadMemtableFactory({ ...options, ...changes }, logger), warnings };
}

test('with the native map turned off, the stand-in is used without a word', async () => {
  expect(await load({ native: false })).toEqual({ factory: standInFactory, warnings: [] });
});

test('without a compiler, the stand-in is used, and one warning gives the cause and the cure', async () => {
  vi.stubEnv('CXX', NO_COMPILER);
  const warnings = [expect.stringMatching(/no C\+\+ compiler "no-such-compiler"\. Install g\+\+/)];
  expect(await load()).toEqual({ factory: standInFactory, warnings });
});

test('the build script succeeds without a compiler, and says why it built nothing', () => {
  for (const path of ['package.json', 'dist/lib', 'dist/tserver-fargate', 'tserver-fargate/native']) {
    cpSync(path, join(folder, path), { recursive: true });
  }
  cpSync('node_modules/node-api-headers', join(folder, 'node_modules/node-api-headers'), { recursive: true });
  const { status, stderr } = spawnSync(
    process.execPath,
    [join(folder, 'dist/tserver-fargate/memtable/build-addon.js')],
    {
      encoding: 'utf8',
      env: { ...process.env, CXX: NO_COMPILER, XDG_CACHE_HOME: join(folder, 'cache') },
    },
  );
  expect(stderr).toContain('There is no C++ compiler');
  expect(status).toBe(0);
});

describe.skipIf(addonPath === undefined)('with a compiler', () => {
  test('servers that start at once share one addon, which is then reused until a source changes', async () => {
    for (const { factory, warnings } of await Promise.all([load(), load()])) {
      expect([factory.native, factory.create().entryCount, warnings]).toEqual([true, 0, []]);
    }
    expect(readdirSync(options.outputFolders[0])).toEqual([expect.stringMatching(/\.node$/)]);

    vi.stubEnv('CXX', NO_COMPILER);
    expect((await load()).factory.native).toBe(true);
    appendFileSync(join(options.sourceFolder, 'tree.h'), '\n');
    expect((await load()).factory.native).toBe(false);
  });

  test('a folder that cannot be written to is passed over', async () => {
    writeFileSync(join(folder, 'file'), '');
    const outputFolders = [join(folder, 'file', 'build'), join(folder, 'cache')];
    expect(dirname(await ensureAddon({ ...options, outputFolders }))).toBe(outputFolders[1]);
    expect((await load({ outputFolders: [outputFolders[0]] })).warnings).toEqual([expect.stringContaining('writable')]);
  });

  test("a failed build passes on the compiler's words and leaves nothing behind", async () => {
    writeFileSync(join(options.sourceFolder, 'addon.cc'), '#error broken on purpose\n');
    expect(await load()).toEqual({ factory: standInFactory, warnings: [expect.stringContaining('broken on purpose')] });
    expect(readdirSync(options.outputFolders[0])).toEqual([]);
  });

  test('a damaged addon is named in the warning', async () => {
    const damaged = join(folder, basename(addonPath as string));
    writeFileSync(damaged, 'not a library');
    expect(await load({ outputFolders: [folder] })).toEqual({
      factory: standInFactory,
      warnings: [expect.stringContaining(`Delete ${damaged}`)],
    });
  });

  // Only Linux counts mapped memory against the data limit.
  test.runIf(process.platform === 'linux')('running out of memory is an error, and free gives the memory back', () => {
    const script = `
      import { BatchBuilder } from './dist/lib/data/batch-builder.js';
      import { Range } from './dist/lib/data/range.js';
      import { nativeFactory } from './dist/tserver-fargate/memtable/native-map.js';
      import { openAddon } from './dist/tserver-fargate/native/addon.js';
      const factory = nativeFactory(openAddon(process.argv[1]));
      const builder = new BatchBuilder();
      for (const row of ['a', 'b', 'c']) builder.add(row, '', '', '', row === 'c' ? new Uint8Array(2 ** 25) : row, 0n, 0);
      const batch = builder.finish();
      const codeOf = (action) => { try { action(); } catch (error) { return error.code; } };

      // The spare map leaves room for Node itself once the limit has been met.
      const [memtable, spare] = [factory.create(), factory.create()];
      spare.insert(batch);
      let inserts = 0;
      const full = codeOf(() => { for (; inserts < 20; inserts++) memtable.insert(batch); });
      spare.free();
      const later = codeOf(() => memtable.insert(batch.slice(0, 1)));
      const source = memtable.source();
      source.seek(Range.exact('a'));
      const { count } = await source.next();
      memtable.free();
      const next = factory.create();
      const refill = codeOf(() => { for (let i = 0; i < inserts; i++) next.insert(batch); }) ?? 'fits';
      console.log(JSON.stringify({ full, later, refill, inserts, count }));`;
    const node = [process.execPath, '--input-type=module', '-e', script, addonPath as string];
    const result = JSON.parse(
      execFileSync('sh', ['-c', 'ulimit -d 400000 && exec "$@"', 'sh', ...node], { encoding: 'utf8' }),
    );
    expect(result).toMatchObject({
      full: 'STORAGE_FULL',
      later: 'STORAGE_FULL',
      refill: 'fits',
      count: result.inserts,
    });
    expect(result.inserts).toBeGreaterThan(1);
  });
});
