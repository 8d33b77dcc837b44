import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { tableFromIPC } from 'apache-arrow';
import { expect, test, vi } from 'vitest';
import { LIMITS, MiB } from '../../../lib/base/limits.ts';
import { unpack } from '../../../lib/base/packing.ts';
import { BatchBuilder } from '../../../lib/data/batch-builder.ts';
import { ARROW_TYPE } from '../../../lib/rpc/bulk-fields.ts';
import { BINARY_TYPE, REPLY_LIMIT_HEADER } from '../../../lib/rpc/channel.ts';
import { entryPieces } from '../../../tserver-fargate/carriers/arrow/entries.ts';
import { startInstance } from '../../support/local-instance.ts';
import { cell, loginHeader, numbers, openSocket, post } from '../client/support.ts';

async function cappedInstance(properties = {}) {
  vi.stubEnv('NODE_OPTIONS', '--max-old-space-size=512');
  const instance = await startInstance({ properties }).finally(() => vi.unstubAllEnvs());
  const client = await instance.connect();
  await client.tables.create('t');
  const [{ id, pid }] = await instance.servers();
  const peakMiB = () => Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
  const checkSurvived = async () => expect((await instance.servers()).map((server) => server.id)).toEqual([id]);
  return { instance, client, peakMiB, checkSurvived };
}

const empties = (bytes) => `[${'{},'.repeat(Math.floor(bytes / 3) - 40)}{}]`;

function packed(json) {
  const message = Buffer.from(`....${json}`);
  message.writeUInt32LE(message.length - 4);
  return message;
}

function send({ url, password, user }, method, body, headers) {
  return fetch(`${url}/v1/${method}`, {
    method: 'POST',
    headers: { ...loginHeader(password, user), ...headers },
    body,
  });
}

async function countOf(scan) {
  let count = 0;
  for await (const { length } of scan.batches()) count += length;
  return count;
}

test('a user with no rights is refused on every carrier before the items are built', async () => {
  const { instance, client, peakMiB, checkSurvived } = await cappedInstance();
  await client.security.createUser('nobody', 'p');
  const nobody = { url: instance.url, user: 'nobody', password: 'p' };
  const { socket } = await openSocket(nobody);
  const denied = { error: { code: 'PERMISSION_DENIED' } };
  const before = peakMiB();
  for (const [method, json] of [
    ['write', `{"mutations":[{"row":"r","updates":${empties(8 * MiB)}}],"table":"t"}`],
    ['scan', `{"table":"t","ranges":${empties(16 * MiB)}}`],
    ['snapshots.import', `{"name":"s","createdMs":1,"tables":${empties(16 * MiB)}}`],
  ]) {
    expect((await post(nobody, method, json)).body).toMatchObject(denied);
    expect(await (await send(nobody, method, packed(json), { 'content-type': BINARY_TYPE })).json()).toMatchObject(
      denied,
    );
    socket.send(packed(`{"id":1,"method":"${method}","params":${json}}`));
    expect(unpack((await once(socket, 'message'))[0])).toMatchObject(denied);
  }
  const records = new BatchBuilder();
  for (let i = 0; i < 1_000_000; i++) records.add('', '', '', '', '', 0n, 0);
  const stream = [...entryPieces(records.finish(), '{"table":"t"}')].at(-1);
  expect(await (await send(nobody, 'write', stream, { 'content-type': ARROW_TYPE })).json()).toMatchObject(denied);
  expect(peakMiB() - before).toBeLessThan(200);
  await checkSurvived();
});

test('a list past a limit is refused by its length, and so are values that no method takes', async () => {
  const { instance, checkSurvived } = await cappedInstance();
  const list = empties(16 * MiB);
  for (const [method, json, message] of [
    ['scan', `{"table":"t","ranges":${list}}`, 'The values in a request limit is 250000'],
    ['scan', `{"table":"t","columns":${list}}`, 'The values in a request limit is 250000'],
    ['write', `{"table":"t","mutations":[{"row":"r","updates":${list}}]}`, 'The entries in a request limit'],
    [
      'tables.create',
      JSON.stringify({ table: 'u', properties: { ...numbers(25_001).map(String) } }),
      'The keys in a map limit',
    ],
    ['scan', `{"table":"t","rangs":${list}}`, 'scan: rangs: there is no such field'],
    ['tables.id', `{"table":${list}}`, 'tables.id: table: Invalid type: Expected string but received Array'],
  ]) {
    expect((await post(instance, method, json)).body.error.message).toContain(message);
  }
  await checkSurvived();
});

test('the longest JSON writes are applied', { timeout: 300_000 }, async () => {
  const { instance, client, checkSurvived } = await cappedInstance();
  const mutations = numbers(15_000).map((i) => ({ row: `${i}`, updates: [{ value: 'v'.repeat(1074) }] }));
  expect(JSON.stringify(mutations).length).toBeGreaterThan(0.99 * LIMITS['JSON size']);
  const updates = numbers(300_000).map((i) => ({ family: `${i}` }));
  for (const each of [mutations, [{ row: 'w', updates }]]) {
    // On a busy machine a call can outlast its deadline, and is then told to try again.
    let status = 503;
    while (status === 503) ({ status } = await post(instance, 'write', { table: 't', mutations: each }));
    expect(status).toBe(200);
  }
  expect(await countOf(client.scan('t'))).toBe(315_000);
  await checkSurvived();
});

test('a 60 MiB cell of control characters is read as JSON and as Arrow', { timeout: 120_000 }, async () => {
  const { instance, client, peakMiB, checkSurvived } = await cappedInstance();
  await client.write('t', cell('r', new Uint8Array(60 * MiB).fill(1), { timestamp: 5 }));
  const arrow = await send(instance, 'scan', '{"table":"t"}', { accept: ARROW_TYPE });
  const value = tableFromIPC(await arrow.arrayBuffer())
    .getChild('value')
    .get(0);
  expect(Buffer.compare(value, Buffer.alloc(60 * MiB, 1))).toBe(0);

  const before = peakMiB();
  const head = '{"entries":[{"row":"r","family":"f","qualifier":"q","visibility":"","timestamp":"5","value":"';
  const bytes = head.length + 360 * MiB;
  const expected = createHash('sha1').update(head);
  for (let i = 0; i < 60; i++) expected.update('\\u0001'.repeat(MiB));
  const got = createHash('sha1');
  let [read, tail] = [0, ''];
  for await (const chunk of (await send(instance, 'scan', '{"table":"t"}')).body) {
    const cut = Math.max(0, bytes - read);
    got.update(chunk.subarray(0, cut));
    tail += Buffer.from(chunk.subarray(cut));
    read += chunk.length;
  }
  expect(got.digest('hex')).toBe(expected.digest('hex'));
  expect(JSON.parse(`${head}${tail}`).entries).toHaveLength(1);
  expect(peakMiB() - before).toBeLessThan(300);

  const refused = await send(instance, 'scan', '{"table":"t"}', { [REPLY_LIMIT_HEADER]: '10000000' });
  expect((await refused.json()).error.message).toContain(`The reply to scan is ${read} bytes`);
  await checkSurvived();
});
