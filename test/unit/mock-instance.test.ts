import { expect, test } from 'vitest';
import { createMockInstance } from '../../cli/testing/index.ts';
import { ASYNC_DISPOSE } from '../../lib/client/dispose.ts';
import { Mutation } from '../../lib/client/index.ts';

test('gives a connected client, and shares nothing with another instance', async () => {
  const [one, other] = [await createMockInstance(), await createMockInstance()];
  await one.client.tables.create('t');
  await one.client.write('t', new Mutation('r').put('f', 'q', 'v'));
  expect((await one.client.scan('t').toArray()).map((entry) => entry.toText().value)).toEqual(['v']);
  expect(await other.client.tables.list()).toEqual([]);
  await Promise.all([one.close(), other.close()]);
});

test('follows its options, and enforces permissions', async () => {
  const properties = { 'table.file.max': '3' };
  const mock = await createMockInstance({ name: 'mine', rootPassword: 'pw', servers: 2, properties });
  const root = await mock.connect({ user: 'root', password: 'pw' });
  expect(await root.instance.status()).toMatchObject({ instance: 'mine', servers: { length: 2 } });
  expect(await root.instance.getProperties()).toMatchObject(properties);
  await root.security.createUser('reader', 'x');
  const reader = await mock.connect({ user: 'reader', password: 'x' });
  await expect(reader.tables.create('t')).rejects.toMatchObject({ code: 'PERMISSION_DENIED' });
  await mock.close();
});

test('refuses bad options', async () => {
  await expect(createMockInstance({ servers: 0 })).rejects.toThrow('servers must be a whole number above 0');
  await expect(createMockInstance({ properties: { 'table.file.mx': '3' } })).rejects.toThrow('table.file.max?');
});

test('disposing of it closes every client, and may be repeated', async () => {
  const mock = await createMockInstance();
  const login = { user: 'root', password: mock.rootPassword };
  const second = await mock.connect(login);
  await mock[ASYNC_DISPOSE]();
  await mock.close();
  for (const attempt of [() => mock.client.tables.list(), () => second.tables.list(), () => mock.connect(login)]) {
    await expect(attempt()).rejects.toMatchObject({ code: 'CLOSED' });
  }
});
