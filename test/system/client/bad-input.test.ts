import { once } from 'node:events';
import { expect, test } from 'vitest';
import { EMPTY, toBytes } from '../../../lib/base/bytes.ts';
import { KiB, LIMITS, MiB } from '../../../lib/base/limits.ts';
import { pack, unpack } from '../../../lib/base/packing.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { BatchBuilder } from '../../../lib/data/batch-builder.ts';
import { encodeBatches } from '../../../lib/data/batch-codec.ts';
import { BINARY_TYPE } from '../../../lib/rpc/channel.ts';
import { SocketChannel } from '../../../lib/rpc/socket-channel.ts';
import { startInstance } from '../../support/local-instance.ts';
import { cell, exchange, fails, loginHeader, numbers, openSocket, post, requestHead, texts } from './support.ts';

const refusal = (status, code, text) => ({ status, body: { error: { code, message: expect.stringContaining(text) } } });
const overLimit = (name) => refusal(413, 'LIMIT_EXCEEDED', `The ${name} limit is ${LIMITS[name]}`);

test('the server takes input at each limit, and refuses more by the name of the limit', async () => {
  const instance = await startInstance();
  const client = await instance.connect();
  await client.tables.create('t');
  const x = (length) => 'x'.repeat(length);
  const nested = (depth) => `${'('.repeat(depth)}a${')'.repeat(depth)}`;
  const write = (row, update) => ['write', { table: 't', mutations: [{ row, updates: [update] }] }];
  const cases = [
    ['key size', (size) => write('r', { family: x(size - 2), qualifier: 'q' })],
    ['label size', (size) => write('r', { visibility: x(size) })],
    ['label depth', (depth) => write('r', { visibility: nested(depth) })],
    ['table name length', (length) => ['tables.create', { table: x(length) }]],
    ['name length', (length) => ['security.createUser', { user: x(length), password: 'p' }]],
    ['split point size', (size) => ['tables.addSplits', { table: 't', splits: [x(size)] }]],
    ['ranges in a request', (count) => ['scan', { table: 't', ranges: numbers(count).map((i) => ({ row: `${i}` })) }]],
    ['authorizations size', (size) => ['security.setAuthorizations', { user: 'root', authorizations: [x(size - 16)] }]],
    ['properties size', (size) => ['instance.setProperties', { properties: { 'table.custom.a': x(size - 21) } }]],
  ];
  for (const [name, callOf] of cases) {
    expect(await post(instance, ...callOf(LIMITS[name] + 1))).toEqual(overLimit(name));
    expect(await post(instance, ...callOf(LIMITS[name])), name).toMatchObject({ status: 200 });
  }

  // A Mutation would refuse these before they were sent.
  const channel = new SocketChannel(instance.url, { user: 'root', password: instance.password }, systemRuntime().clock);
  for (const [name, row, label, value] of [
    ['key size', new Uint8Array(MiB + 1), EMPTY, EMPTY],
    ['label size', EMPTY, toBytes(x(64 * KiB + 1)), EMPTY],
    ['label depth', EMPTY, toBytes(nested(257)), EMPTY],
    ['mutation size', EMPTY, EMPTY, new Uint8Array(64 * MiB + 1)],
  ]) {
    const builder = new BatchBuilder();
    builder.add(row, EMPTY, EMPTY, label, value, 0n, 0);
    const params = { table: 't', mutations: encodeBatches([builder.finish()]) };
    await fails(channel.send({ method: 'write', params }, 60_000), 'LIMIT_EXCEEDED', name);
  }
  channel.close();
  expect(await texts(client.scan('t'))).toEqual(['r']);
  await fails(client.tables.setProperty('t', 'table.custom.a', x(16 * MiB)), 'LIMIT_EXCEEDED', 'JSON size');
});

test('a request that is too large or not logged in is refused without waiting for its body', async () => {
  const instance = await startInstance();
  const login = loginHeader(instance.password);
  const answerTo = (headers) => exchange(instance, requestHead('write', headers));
  expect(await answerTo({ ...login, 'content-length': 16 * MiB + 1 })).toEqual(overLimit('JSON size'));
  const binary = { ...login, 'content-type': BINARY_TYPE, 'content-length': 72 * MiB + 1 };
  expect(await answerTo(binary)).toEqual(overLimit('request size'));
  expect(await answerTo({ 'content-length': MiB })).toEqual(refusal(401, 'BAD_CREDENTIALS', 'x-cumulo-authorization'));
  for (const size of [64 * KiB, MiB]) {
    expect(await answerTo({ padding: 'x'.repeat(size) })).toEqual(overLimit('request size before login'));
  }
  await fails(instance.connect({ password: 'x'.repeat(64 * KiB) }), 'LIMIT_EXCEEDED', 'request size before login');

  const unending = `${requestHead('write', { ...login, 'transfer-encoding': 'chunked' })}fffffff\r\n`;
  expect(await exchange(instance, unending + ' '.repeat(16 * MiB + 1))).toEqual(overLimit('JSON size'));
  expect(await exchange(instance, '\x16\x03\x01 TLS')).toEqual(refusal(400, 'INVALID_ARGUMENT', 'Malformed HTTP'));

  const { socket, tcp } = await openSocket(instance);
  const header = Buffer.from([0x82, 0xff, ...Array(12).fill(0)]);
  header.writeUInt32BE(72 * MiB + 1, 6);
  tcp.write(header);
  expect((await once(socket, 'close'))[0]).toBe(1009);
});

test('a malformed frame closes its own connection and no other', async () => {
  const instance = await startInstance();
  const { socket: bystander } = await openSocket(instance);
  const valid = pack({ id: 7, method: 'tables.list', params: {} });
  const create = pack({ id: 8, method: 'tables.create', params: { table: 'after_the_fault' } });
  const faults = [
    ...[
      EMPTY,
      'text',
      valid.subarray(0, -1),
      pack(null),
      pack({ method: 'tables.list' }),
      pack({ id: 1, method: 2 }),
    ].map(
      (message) =>
        ({ socket }) =>
          socket.send(message),
    ),
    // A reserved opcode, and a frame without a mask.
    ...[Uint8Array.of(0x83, 0x80, 0, 0, 0, 0), Uint8Array.of(0x82, 0)].map(
      (frame) =>
        ({ tcp }) =>
          tcp.write(frame),
    ),
  ];
  for (const commit of faults) {
    const connection = await openSocket(instance);
    commit(connection);
    connection.socket.send(create);
    expect((await once(connection.socket, 'close'))[0]).toBe(1002);
    bystander.send(valid);
    expect(unpack((await once(bystander, 'message'))[0])).toMatchObject({
      id: 7,
      result: { tables: [{ name: '!METADATA' }] },
    });
  }
});

test('JSON is taken as editors save it, and what would be stored as something else is refused', async () => {
  const instance = await startInstance();
  const client = await instance.connect();
  await client.tables.create('t');
  const body = (value) => `{"table": "t",\r\n "mutations": [{"row": "r", "updates": [{"value": ${value}}]}]}\r\n`;
  expect(await post(instance, 'write', `\uFEFF${body('"é😀"')}`)).toMatchObject({ status: 200 });
  const wrong = (text) => refusal(400, 'INVALID_ARGUMENT', text);
  expect(await post(instance, 'write', Buffer.from(body('"é"'), 'latin1'))).toEqual(wrong('not UTF-8'));
  expect(await post(instance, 'write', body('"\\ud83d"'))).toEqual(wrong('mutations.0.updates.0.value'));
  expect(await post(instance, 'write', body('{"base64": "%"}'))).toEqual(wrong('Not base64'));
  expect(await post(instance, 'write', body('"", "timestamp": 9007199254740993'))).toEqual(wrong('timestamp'));
  expect(await post(instance, 'write', body('"", "visiblity": "a"'))).toEqual(
    wrong('visiblity: there is no such field'),
  );
  expect(await post(instance, 'write', body('"",'))).toEqual(wrong('Malformed JSON'));
  expect(await post(instance, 'scan', '['.repeat(200_000) + ']'.repeat(200_000))).toMatchObject({ status: 400 });
  expect(await post(instance, 'constructor', {})).toEqual(refusal(404, 'UNSUPPORTED', 'no method'));
  await client.write('t', cell('s', 'last'));
  expect(await texts(client.scan('t'), 'value')).toEqual(['é😀', 'last']);
});
