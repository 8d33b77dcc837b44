import { expect, test } from 'vitest';
import { openApiDocument } from '../../../lib/rpc/openapi.ts';
import { startGateway } from '../../support/front-door-gateway.ts';
import { startInstance } from '../../support/local-instance.ts';
import { cell, createSpread, loginHeader, numbers, post, rowName, startPair } from './support.ts';

test('get, count and page each answer in one call, whichever servers have the rows', async () => {
  const { instance, targets } = await startPair();
  const client = await instance.connect();
  const rows = numbers(25).map(rowName);
  await createSpread(client, 't', { splits: [rows[4], rows[12], rows[20]] });
  await client.write(
    't',
    rows.map((row) => cell(row, 'v', { timestamp: 1 })),
  );
  for (const url of targets) {
    const call = async (method, params) => (await post({ ...instance, url }, method, { table: 't', ...params })).body;
    expect(await call('get', { row: rows[13] })).toEqual({
      entries: (await client.get('t', rows[13])).toJSON().entries,
    });
    expect(await call('get', { row: 'nobody' })).toEqual({ entries: [] });
    expect(await call('count', {})).toEqual({ rows: 25, entries: 25, forwarded: true });
    const first = await call('page', { reverse: true, rowLimit: 20 });
    expect(first.entries.map(({ row }) => row)).toEqual(rows.slice(5).reverse());
    const last = await call('page', { reverse: true, rowLimit: 5, cursor: first.cursor });
    expect([last.entries.map(({ row }) => row), last.cursor]).toEqual([rows.slice(0, 5).reverse(), undefined]);
  }
});

test('changes come as JSON, and a poll that finds none gives a cursor to go on from', async () => {
  const instance = await startInstance();
  const client = await instance.connect();
  await client.tables.create('t', { properties: { 'table.changes.retention': '1h' } });
  const poll = async (params) => (await post(instance, 'changes', { table: 't', ...params })).body;
  const { changes, cursor } = await poll({ waitMs: 0 });
  expect(changes).toEqual([]);
  await client.write('t', cell('a', 'v', { timestamp: 1 }));
  expect((await poll({ from: cursor })).changes).toMatchObject([
    { kind: 'mutation', updates: [{ row: 'a', family: 'f', value: 'v', timestamp: '1' }] },
  ]);
});

test('the OpenAPI document needs no login, and leads to the methods under a stage path', async () => {
  const instance = await startInstance();
  const gateway = await startGateway([instance.url]);
  for (const base of [instance.url, gateway.url]) {
    const response = await fetch(`${base}/v1/openapi.json`);
    const document = await response.json();
    expect(document).toEqual(openApiDocument());
    const [path] = Object.entries(document.paths).find(([, { post }]) => post.operationId === 'security.listUsers');
    const server = new URL(document.servers[0].url, response.url);
    const reply = await fetch(server + path, { method: 'POST', headers: loginHeader(instance.password), body: '{}' });
    expect(await reply.json()).toEqual({ users: ['root'] });
  }

  const client = await instance.connect();
  const rows = numbers(25).map(rowName);
  await client.tables.create('t', { splits: [rows[12]] });
  await client.write(
    't',
    rows.map((row) => cell(row)),
  );
  const entries = [];
  let continuation: string | undefined;
  do {
    const { body } = await post({ ...instance, url: gateway.url }, 'scan', { table: 't', limit: 4, continuation });
    entries.push(...body.entries);
    ({ continuation } = body);
  } while (continuation !== undefined);
  expect(entries.map(({ row }) => row)).toEqual(rows);
  expect(Object.keys(entries[0])).toEqual(openApiDocument().components.schemas.Entries.items.required);
});
