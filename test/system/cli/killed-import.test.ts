// Wherever `cumulo bulk-import` is killed, running it again attaches each file exactly once.
import { cpSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { iterators } from '../../../lib/client/index.ts';
import { Key, writeRFile } from '../../../lib/rfile/index.ts';
import { cumulo, spawnCumulo, temporaryFolder } from '../../support/cli.ts';
import { linesOf } from '../../support/cluster.ts';
import { startInstance } from '../../support/local-instance.ts';

const FILES = ['a.rf', 'b.rf', 'c.rf'];
const STAGED_STOP = new URL('./staged-stop.mjs', import.meta.url);

/** The table adds up what it is given, so each count says how often a file went in. */
const counts = (times) => [...FILES.map((name) => `${name} f:q ${times}`), `z f:q ${3 * times}`];

async function setUp({ flags = [], isReadOnly = false } = {}) {
  const instance = await startInstance();
  const client = await instance.connect();
  await client.tables.create('t', { splits: ['m'], limitVersions: false });
  await client.tables.attachIterator('t', iterators.sum({ columns: 'all', type: 'STRING' }));
  const [source, state] = [temporaryFolder(), temporaryFolder()];
  for (const name of FILES) {
    const entries = [name, 'z'].map((row) => ({ key: new Key(row, 'f', 'q', '', 1), value: '1' }));
    await writeRFile(join(source, name), entries);
  }
  const env = { NODE_OPTIONS: `--import=${STAGED_STOP}`, XDG_STATE_HOME: state, READ_ONLY: isReadOnly ? source : '' };
  const args = (from) => ['bulk-import', 't', from, '--data', instance.data, ...flags];
  return {
    client,
    source,
    run: (from = source, more = {}) => cumulo(args(from), { env: { ...env, ...more } }),
    async killAt(point) {
      const { child, ended, waitFor } = spawnCumulo(args(source), { env: { ...env, STOP_AT: point } });
      await waitFor('stdout', /stopped/);
      child.kill('SIGKILL');
      await ended;
    },
  };
}

const succeeded = { status: 0, stderr: expect.stringContaining('Imported 3 files into t') };

test.each([
  ['while it uploads', ['call bulk.assemble#2']],
  ['before its first note is whole', ['rename .*cumulo-import#1']],
  ['just before the import', ['call bulk.import#1']],
  ['during the import', ['call operations.wait#1']],
  ['once a request is done, before that is noted', ['rename .*cumulo-import#2']],
  ['between two requests', ['call bulk.import#2']],
  ['before it removes a file', ['rm .*rf$#1']],
  ['halfway through removing the files', ['rm .*rf$#2']],
  ['before it removes its note', ['rm .*cumulo-import.*json$#1']],
  ['three times over', ['call operations.wait#1', 'call bulk.import#2', 'rm .*rf$#3']],
])('an import that is killed %s is finished by the next run', async (_, points) => {
  const { client, source, run, killAt } = await setUp();
  for (const point of points) await killAt(point);
  const outcome = await run();
  expect(await linesOf(client.scan('t'))).toEqual(counts(1));
  expect(outcome).toMatchObject(succeeded);
  expect(readdirSync(source)).toEqual([]);
});

test.each([
  ['--keep', { flags: ['--keep'] }],
  ['a read-only folder', { isReadOnly: true }],
])('with %s a killed import is finished, and one that ended well can be repeated', async (_, options) => {
  const { client, source, run, killAt } = await setUp(options);
  await killAt('call operations.wait#1');
  for (const times of [1, 2]) {
    expect(await run()).toMatchObject(succeeded);
    expect(await linesOf(client.scan('t'))).toEqual(counts(times));
    expect(readdirSync(source).sort()).toEqual(FILES);
  }
});

test('the next run may be on another machine, with a copy of the folder', async () => {
  const { client, source, run, killAt } = await setUp();
  await killAt('rm .*rf$#2');
  const copy = temporaryFolder();
  cpSync(source, copy, { recursive: true });
  expect(await run(copy, { XDG_STATE_HOME: temporaryFolder() })).toMatchObject(succeeded);
  expect([await linesOf(client.scan('t')), readdirSync(copy)]).toEqual([counts(1), []]);
});

test('a run that is killed while it moves the failures leaves none of them unreported', async () => {
  const failures = temporaryFolder();
  const { client, source, run, killAt } = await setUp({ flags: ['--failures', failures] });
  for (const name of ['x.rf', 'y.rf']) writeFileSync(join(source, name), 'text');
  await killAt('rename .*rf$#2');
  expect(await run()).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Imported 3 files into t, and 2 files failed'),
  });
  expect(await linesOf(client.scan('t'))).toEqual(counts(1));
  expect([readdirSync(source), readdirSync(failures).sort()]).toEqual([[], ['x.rf', 'y.rf']]);
});
