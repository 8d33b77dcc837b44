// Follows the rows on logs and receipts in the section "Damage" of docs/operations.md, with the real command.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { cumulo } from '../../support/cli.ts';
import { startInstance } from '../../support/local-instance.ts';

const WAITING = { timeout: 120_000, interval: 200 };

/** An instance that was killed, in which `t` has a flushed row and three that are only in the log. */
async function crashed(suffix) {
  const instance = await startInstance();
  const client = await instance.connect();
  for (const table of ['t', 'untouched']) await client.tables.create(table);
  await client.write('t', new Mutation('flushed').put('f', 'q', ''));
  await client.tables.flush('t');
  const pathsLike = (pattern) =>
    readdirSync(instance.data, { recursive: true, encoding: 'utf8' })
      .filter((name) => pattern.test(name))
      .map((name) => join(instance.data, name));
  await client.write('t', new Mutation('damaged').put('f', 'q', ''));
  // A copy of the log is lost whole, so the other rows must not share that of the first.
  const copies = () => pathsLike(/copy-\d+$/).map((path) => readFileSync(path, 'latin1'));
  await vi.waitFor(() => expect(copies().join()).toContain('damaged'), WAITING);
  for (const row of ['row2', 'row3']) await client.write('t', new Mutation(row).put('f', 'q', ''));
  await instance.kill();
  const paths = pathsLike(suffix);
  expect(paths).not.toEqual([]);

  async function restart() {
    const again = await startInstance({ data: instance.data });
    const client = await again.connect();
    const run = (...args) => cumulo([...args, '--url', again.url, '-p', again.password]);
    const rows = async (table) => (await client.scan(table).toArray()).map((entry) => entry.toText().row);
    return { instance: again, run, rows };
  }
  return { paths, restart };
}

test('a damaged record stops only its table, and accepting the loss serves the rest of that', async () => {
  const { paths, restart } = await crashed(/\d{12}\.log$|copy-\d+$/);
  for (const path of paths)
    writeFileSync(path, readFileSync(path, 'latin1').replaceAll('damaged', 'DAMAGED'), 'latin1');
  const { instance, run, rows } = await restart();
  expect(await rows('untouched')).toEqual([]);
  await expect(rows('t')).rejects.toMatchObject({ code: 'DATA_LOSS' });
  const listing = /table t, .*timestamps.*lacks record/;
  expect(await run('check')).toMatchObject({ status: 1, stdout: expect.stringMatching(listing) });

  expect(await run('check', '--repair', '--accept-loss')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(listing),
  });
  expect(await rows('t')).toEqual(['flushed', 'row2', 'row3']);
  expect(readFileSync(join(instance.data, 'server.log'), 'utf8')).toMatch(/"loss accepted".*"table":"t"/);
  await vi.waitFor(async () => expect(await run('status')).toMatchObject({ status: 0 }), WAITING);
});

test('lost receipts need no step', async () => {
  const { paths, restart } = await crashed(/\.receipts$/);
  for (const path of paths) rmSync(path);
  const { run, rows } = await restart();
  expect(await rows('t')).toEqual(['damaged', 'flushed', 'row2', 'row3']);
  await vi.waitFor(async () => expect(await run('check', '--deep')).toMatchObject({ status: 0 }), WAITING);
});
