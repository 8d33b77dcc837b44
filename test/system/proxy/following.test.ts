// Writers and scanners stay with the table that had the name when they were created.
import { expect, test } from 'vitest';
import { bytes, cells, failure, startProxy } from './support.ts';

async function start() {
  const started = await startProxy();
  const { tables } = started.client;
  await started.table('live', 'first f q v');
  const rename = () => tables.rename('live', 'archive');
  const swap = () => rename().then(() => tables.create('live'));
  const remake = () => tables.delete('live').then(() => tables.create('live'));
  return { ...started, changes: { rename, swap, remake } };
}

const WRITERS = {
  async 'a writer'({ proxy, root }) {
    const writer = await proxy.createWriter(root, 'live');
    return async (line) => {
      await proxy.update(writer, cells(line));
      await proxy.flush(writer);
    };
  },
  async 'a conditional writer'({ proxy, root }) {
    const writer = await proxy.createConditionalWriter(root, 'live');
    const conditions = [{ column: { colFamily: bytes('f'), colQualifier: bytes('q') } }];
    return (line) =>
      proxy.updateRowsConditionally(
        writer,
        cells(line).map(([row, updates]) => [row, { conditions, updates }]),
      );
  },
};
const SCANNERS = ['createScanner', 'createBatchScanner'];
const withMoves = (kinds) => kinds.flatMap((kind) => ['rename', 'swap'].map((change) => [kind, change]));

test.each(withMoves(Object.keys(WRITERS)))(
  '%s that is not yet used stays with its table (%s)',
  async (kind, change) => {
    const started = await start();
    const write = await WRITERS[kind](started);
    await started.changes[change]();
    await write('later f q v');
    expect(await started.scan('archive')).toEqual(['first f q v', 'later f q v']);
  },
);

test.each(Object.keys(WRITERS))('%s with nothing pending goes on with a table that was made again', async (kind) => {
  const started = await start();
  const write = await WRITERS[kind](started);
  for (const line of ['a f q v', 'b f q v']) {
    await started.changes.remake();
    await write(line);
    expect(await started.scan('live')).toEqual([line]);
  }
  await started.changes.swap();
  await write('c f q v');
  expect(await started.scan('archive')).toEqual(['b f q v', 'c f q v']);
});

test('what is pending for a deleted table fails, and neither it nor a later update reaches the next', async () => {
  const { proxy, root, changes, scan } = await start();
  const writer = await proxy.createWriter(root, 'live');
  await proxy.update(writer, cells('pending f q v'));
  // An update has no reply, and a connection's calls are carried out in order.
  await proxy.listTables(root);
  await changes.remake();
  await proxy.update(writer, cells('later f q v'));
  expect(await failure(proxy.closeWriter(writer))).toMatch(/^MutationsRejectedException.*does not exist/);
  expect(await scan('live')).toEqual([]);
});

test.each(withMoves(SCANNERS))('%s ties the scan to its table before the first read (%s)', async (create, change) => {
  const { proxy, root, changes } = await start();
  const scanner = await proxy[create](root, 'live');
  await changes[change]();
  expect(await proxy.drain(scanner)).toEqual(['first f q v']);
});

test.each(SCANNERS)('after %s, a table that is deleted and made again fails the scan', async (create) => {
  const { proxy, root, changes } = await start();
  const scanner = await proxy[create](root, 'live');
  await changes.remake();
  expect(await failure(proxy.drain(scanner))).toMatch(/does not exist/);
});
