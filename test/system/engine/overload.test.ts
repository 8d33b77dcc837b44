import { expect, test } from 'vitest';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { linesOf } from '../../support/cluster.ts';
import { startInstance } from '../../support/local-instance.ts';

/** Runs `load` against a server with little memory, while another client reads, and checks that the server lasted. */
async function withBystander(load) {
  const instance = await startInstance({
    properties: { 'tserver.memory.maps.max': '32M', 'table.split.threshold': '8M' },
  });
  const [client, bystander] = [await instance.connect(), await instance.connect()];
  const before = await instance.servers();
  await client.tables.create('big');
  await client.tables.create('small');
  await client.write('small', [new Mutation('r').put('f', 'q', 'v')]);

  let done = false;
  const loading = load(client, instance).finally(() => {
    done = true;
  });
  loading.catch(() => {});
  let reads = 0;
  // The client gives up after its default deadline, so a server that starves it fails the test.
  for (; !done; reads++) expect(await linesOf(bystander.scan('small'))).toEqual(['r f:q v']);
  await loading;
  expect(reads).toBeGreaterThan(10);
  expect((await instance.servers()).map(({ id }) => id)).toEqual(before.map(({ id }) => id));
}

async function countOf(scan) {
  let count = 0;
  for await (const { length } of scan.batches()) count += length;
  return count;
}

test('a row of ten million columns is written and read, and stays in one tablet', { timeout: 400_000 }, () =>
  withBystander(async (client) => {
    const writer = client.createBatchWriter('big');
    for (let part = 0; part < 1000; part++) {
      const mutation = new Mutation('wide');
      for (let column = 0; column < 10_000; column++) mutation.put(`${1000 + part}`, `${10_000 + column}`, '');
      await writer.addMutation(mutation);
    }
    await writer.close();
    expect(await countOf(client.scan('big', { range: Range.exact('wide') }))).toBe(10_000_000);
    expect(await client.tables.listSplits('big')).toEqual([]);
  }),
);

test('many writers against a small map are slowed down, and lose nothing', () =>
  withBystander(async (client, instance) => {
    const write = async (_, id) => {
      const writer = (await instance.connect()).createBatchWriter('big');
      for (let i = 0; i < 8000; i++)
        await writer.addMutation(new Mutation(`${i} ${id}`).put('f', 'q', 'x'.repeat(1000)));
      await writer.close();
    };
    await Promise.all(Array.from({ length: 24 }, write));
    expect(await countOf(client.scan('big'))).toBe(24 * 8000);
  }));

test('passwords are set amid a steady stream of other changes to the catalog', async () => {
  const instance = await startInstance();
  const [client, other] = [await instance.connect(), await instance.connect()];
  let changes = 0;
  let done = false;
  const changing = (async () => {
    while (!done) await other.instance.setProperty('table.custom.changes', `${++changes}`);
  })();
  const users = [...'abcdefgh'];
  const setting = Promise.all(
    users.map(async (user) => {
      await client.security.createUser(user, 'first');
      await client.security.changePassword(user, `of ${user}`);
    }),
  ).finally(() => {
    done = true;
  });
  await Promise.all([setting, changing]);
  expect(changes).toBeGreaterThan(users.length);
  for (const user of users) expect(await client.security.authenticate(user, `of ${user}`)).toBe(true);
});
