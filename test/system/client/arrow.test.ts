import { tableFromIPC } from 'apache-arrow';
import { expect, test } from 'vitest';
import { toBytes, toText } from '../../../lib/base/bytes.ts';
import { ARROW_TYPE } from '../../../lib/rpc/bulk-fields.ts';
import { arrowStream } from '../../support/arrow.ts';
import { createSpread, loginHeader, numbers, post, rowName, startPair, texts } from './support.ts';

test('Arrow carries mutations and pages, under the rules of the other formats', async () => {
  const { instance } = await startPair();
  const client = await instance.connect();
  await createSpread(client, 't', { splits: [rowName(500)], properties: { 'table.scan.max.memory': '1K' } });
  const call = (method, type, body) => {
    const headers = { ...loginHeader(instance.password), 'content-type': type, accept: ARROW_TYPE };
    return fetch(`${instance.url}/v1/${method}`, { method: 'POST', headers, body });
  };
  const send = async (method, params, columns) =>
    (await call(method, ARROW_TYPE, arrowStream(params, [columns]))).json();

  const row = numbers(1000).map(rowName);
  const visibility = numbers(1000).map((n) => (n % 2 ? 'secret' : ''));
  const written = await send('write', { table: 't' }, { row, visibility, value: row.map(toBytes) });
  expect(written).toMatchObject({ violations: [] });

  const pages = [];
  for (let params = { table: 't' }; pages.length === 0 || params.continuation; ) {
    const page = tableFromIPC(await (await call('scan', 'application/json', JSON.stringify(params))).arrayBuffer());
    pages.push([...page.getChild('value')].map(toText));
    params = { ...params, continuation: JSON.parse(page.schema.metadata.get('cumulo')).continuation };
  }
  expect(pages.length).toBeGreaterThan(2);
  expect(pages.flat()).toEqual(row.filter((_, n) => n % 2 === 0));

  for (const [method, params, columns, code, text] of [
    ['write', { table: 't' }, { row: ['x'], visibility: ['a|b&c'] }, 'INVALID_VISIBILITY', ''],
    ['write', { table: 't' }, { row: ['x', 'y'], continues: [false, true] }, 'INVALID_ARGUMENT', 'same row'],
    ['write', { table: 't' }, { row: ['x'.repeat(2 ** 20 + 1)] }, 'LIMIT_EXCEEDED', 'key size'],
    ['write', { table: 't', mutations: [] }, { row: ['x'] }, 'INVALID_ARGUMENT', 'other than mutations'],
    ['write', { tabel: 't' }, { row: ['x'] }, 'INVALID_ARGUMENT', 'table'],
    ['scan', { table: 't' }, { row: ['x'] }, 'INVALID_ARGUMENT', 'takes no mutations'],
  ]) {
    expect(await send(method, params, columns)).toEqual({ error: { code, message: expect.stringContaining(text) } });
  }
  expect(await texts(client.scan('t'))).toHaveLength(500);

  const [piece] = await client.scan('t').pieces();
  expect((await post(instance, 'scan', { ...piece.scan, limit: 1 })).body.entries[0].row).toBe(rowName(0));
});
