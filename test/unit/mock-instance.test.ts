import { expect, test } from 'vitest';
import { createMockInstance } from '../../cli/testing/index.ts';
import { Mutation } from '../../lib/client/index.ts';
import { ASYNC_DISPOSE } from '../../lib/client/session.ts';

test('gives a connected client, and shares nothing with another instance', async () => {
  const [one, other] = [await createMockInstance(), await createMockInstance()];
  await one.client.tables.create('t');
  await one.client.write('t', new Mutation('r').put('f', 'q', 'v'));
  expect((await one.client.scan('t').toArray()).map((entry) => entry.toText().value)).toEqual(['v']);
  expect(await other.client.tables.exists('t')).toBe(false);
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

test('mocks of one name share their data until the last is closed', async () => {
  const [one, two] = await Promise.all([createMockInstance({ name: 'ours' }), createMockInstance({ name: 'ours' })]);
  const other = await createMockInstance({ name: 'theirs' });
  await one.client.tables.create('t');
  await one.close();
  await one.close();
  expect(await two.client.tables.exists('t')).toBe(true);
  expect(await other.client.tables.exists('t')).toBe(false);
  await Promise.all([two.close(), other.close()]);

  const later = await createMockInstance({ name: 'ours' });
  expect(await later.client.tables.exists('t')).toBe(false);
  await later.close();
});

test('joining a named mock needs its password and no other setup, and a refusal holds nothing open', async () => {
  const first = await createMockInstance({ name: 'ours', rootPassword: 'pw', servers: 2 });
  await first.client.tables.create('t');
  await expect(createMockInstance({ name: 'ours' })).rejects.toMatchObject({ code: 'BAD_CREDENTIALS' });
  await expect(createMockInstance({ name: 'ours', servers: 1 })).rejects.toThrow('open already, with other servers');
  await expect(first.connect({ user: 'nobody', password: 'pw' })).rejects.toMatchObject({ code: 'BAD_CREDENTIALS' });
  await first.close();

  await expect(createMockInstance({ name: 'ours', rootPassword: '' })).rejects.toThrow('cannot be empty');
  const later = await createMockInstance({ name: 'ours' });
  expect(await later.client.tables.exists('t')).toBe(false);
  await later.close();
});

test('runs combiners, hides labelled entries, and keeps both through a compaction', async () => {
  const { client, close } = await createMockInstance();
  await client.tables.create('t', { limitVersions: false });
  const options = { all: 'true', type: 'STRING' };
  await client.tables.attachIterator('t', { priority: 10, name: 'sum', type: 'SummingCombiner', options });
  await client.write('t', [new Mutation('r').put('f', 'q', '2'), new Mutation('r').put('f', 'q', '3')]);
  await client.write('t', new Mutation('s').put('f', 'q', '7', { visibility: 'secret' }));
  await client.tables.compact('t');
  expect((await client.scan('t').toArray()).map((entry) => entry.toText().value)).toEqual(['5']);
  await close();
});
