import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect as connectTls } from 'node:tls';
import { expect, test } from 'vitest';
import { readTls } from '../../../cli/config/tls-files.ts';
import { METHODS } from '../../../compat/bridge/api/methods.ts';
import { packet } from '../../../compat/bridge/zookeeper/records.ts';
import { toBytes } from '../../../lib/base/bytes.ts';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { Key } from '../../../lib/data/key.ts';
import { selfSigned } from '../../support/certificate.ts';
import { temporaryFolder } from '../../support/cli.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';
import { rfileOf } from '../../support/rfiles.ts';
import { bridged, HELLO, message, open, put, thriftOver, zooKeeperAt } from './support.ts';

/** Resolves once the bridge has dealt with the bytes, and hung up. */
async function sendAll(port, bytes) {
  const socket = await open(port);
  await new Promise((resolve) => socket.end(bytes).resume().on('close', resolve));
}

function mangled(random, frame) {
  const bytes = Buffer.from(frame);
  for (let left = 1 + random.below(3); left > 0; left--)
    bytes[random.chance(0.1) ? random.below(4) : 4 + random.below(bytes.length - 4)] = random.pick([
      0,
      1,
      0x7f,
      0x80,
      0xff,
      random.below(256),
    ]);
  return random.chance(0.1) ? bytes.subarray(0, random.below(bytes.length)) : bytes;
}

test.for(seedsToRun(2))(
  'mangled calls and ZooKeeper requests get errors, and harm nobody else (seed %i)',
  async (seed) => {
    const { client, port, call, extent, loginOf, warnings, wholeScan } = await bridged();
    await client.security.createUser('fuzzer', 'secret');
    for (const permission of ['Table.READ', 'Table.WRITE', 'Table.ALTER_TABLE'])
      await client.security.grant('fuzzer', permission, { table: 't' });
    const login = loginOf('fuzzer');
    const fuzzer = thriftOver(await open(port), login);
    const random = new SeededRandom(seed);
    const ids = [await fuzzer('startUpdate'), (await fuzzer('startConditionalUpdate', extent)).id];
    const conditional = { mutation: put('a'), conditions: [{ iterators: Uint8Array.of(1, 0, 1, 5, 1, 0, 1) }] };
    const argsOf = (name) => ({
      ...{
        login,
        other: login,
        extent,
        range: Range.prefix('a'),
        ranges: [[extent, [Range.exact('a')]]],
        level: 'site',
      },
      ...{
        table: 't',
        tableId: extent.tableId,
        user: 'nobody',
        key: 'table.custom.a',
        value: 'b',
        symbols: ['n', 'GrepIterator'],
      },
      ...{
        id: ids[Number(name.includes('onditional'))],
        kind: 'compact',
        args: [toBytes(extent.tableId), random.bytes(30)],
      },
      mutations: name.includes('conditional') ? [[extent, [conditional]]] : [put('a'), put('b')],
    });
    const path = `/accumulo/${client.instance.id}/tables`;
    const requests = [
      [3, path, true],
      [4, `${path}/1/name`, true],
      [12, path, true],
      [101, 0n, 1, path, 1, '/x', 1, path],
    ];
    for (let round = 0; round < 300; round++) {
      const name = random.pick(Object.keys(METHODS));
      await sendAll(port, mangled(random, message(name, argsOf(name))));
      const request = packet([round, ...random.pick(requests)]);
      await sendAll(
        port,
        Buffer.concat(random.chance(0.2) ? [mangled(random, HELLO), request] : [HELLO, mangled(random, request)]),
      );
    }
    // A failure that the bridge does not expect is reported with its stack.
    expect(warnings.filter((warning) => /\n\s+at /.test(warning))).toEqual([]);
    expect((await call('startScan', wholeScan)).page).toHaveProperty('entries');
    expect(await (await zooKeeperAt(port)).children(path)).toContain(extent.tableId);
  },
);

test('a first request that comes in pieces is waited for, while others are served', async () => {
  const { port, call } = await bridged();
  const socket = await open(port);
  for (const byte of HELLO) {
    socket.write(Uint8Array.of(byte));
    await call('authenticate');
  }
  const [reply] = await once(socket, 'data');
  expect(reply.readInt32BE(8)).toBe(30_000);
});

test('a large call needs a login, and the ZooKeeper protocol takes none and changes nothing', async () => {
  const { port, dial, extent, call } = await bridged();
  const ranges = [[extent, Array.from({ length: 5000 }, (_, i) => Range.exact(`row${i}`))]];
  await expect((await dial('root', 'wrong'))('startMultiScan', { ranges })).rejects.toMatchObject({
    security: { code: 'BAD_CREDENTIALS' },
  });
  expect((await call('startMultiScan', { ranges })).page.entries).toEqual([]);
  await expect(
    call('applyUpdates', { id: 1n, extent, mutations: [put('a', 'v'.repeat(100_000))] }).then(() =>
      call('closeUpdate', { id: 1n }),
    ),
  ).rejects.toMatchObject({ noSession: {} });

  const zooKeeper = await zooKeeperAt(port);
  const [CREATE, NOT_ALLOWED] = [1, -102];
  expect((await zooKeeper.request(CREATE, '/accumulo/x', 'data', 0, 0)).error).toBe(NOT_ALLOWED);
  await expect(zooKeeper.get('/'.repeat(200_000))).rejects.toThrow('hung up');
});

test('sessions are bounded in number and in idle time', async () => {
  for (const limit of [{ maxSessions: 1 }, { site: { 'tserver.session.idle.max': '100ms' } }]) {
    const { client, call, wholeScan } = await bridged(limit);
    await client.write(
      't',
      [...'abc'].map((row) => new Mutation(row).put('f', 'q', 'v')),
    );
    const start = async () => (await call('startScan', { ...wholeScan, pageEntries: 1 })).id;
    const id = await start();
    await start();
    await expect
      .poll(() => call('continueScan', { id }).catch((thrown) => thrown), { interval: 300, timeout: 10_000 })
      .toMatchObject({ noSession: {} });
  }
});

test('paths and load maps cannot lead out of the folder for files', async () => {
  const [folder, outside] = [temporaryFolder(), temporaryFolder()];
  const { call, extent } = await bridged({ folder });
  const importing = (path) =>
    call('executeFateOperation', {
      id: 1n,
      kind: 'importPlanned',
      args: [extent.tableId, path, 'false'].map(toBytes),
    }).catch(({ table }) => table.description);
  writeFileSync(join(folder, 'loadmap.json'), JSON.stringify([{ tablet: {}, files: [{ name: '../a.rf' }] }]));
  expect(await importing(`file:${outside}`)).toContain("leads out of the bridge's folder");
  expect(await importing(`file://${folder}`)).toContain('a file must be in the folder itself');
  expect(await importing('hdfs://namenode/bulk')).toContain('Give a file: path');
});

test('with a certificate, Thrift is served only over TLS, and ZooKeeper as before', async () => {
  const { tlsCert, tlsKey } = selfSigned();
  expect(() => readTls({ tlsCert, tlsKey: tlsCert })).toThrow('Both must be PEM files');

  const { port, call, loginOf, warnings } = await bridged({ tls: readTls({ tlsCert, tlsKey }) });
  await expect(call('authenticate')).rejects.toThrow('hung up');
  expect(warnings).toEqual([expect.stringContaining('did not use TLS')]);
  const secure = connectTls({ host: '127.0.0.1', port, ca: readFileSync(tlsCert) });
  await once(secure, 'secureConnect');
  expect(await thriftOver(secure, loginOf('root'))('listLocalUsers')).toEqual(['root']);
  secure.destroy();
  expect(await (await zooKeeperAt(port)).children('/')).toEqual(['accumulo']);
});

test('a load map that gives a file to more tablets than the table allows is refused', async () => {
  const folder = temporaryFolder();
  const { client, call, extent, rows } = await bridged({ folder });
  await client.tables.addSplits('t', ['g', 'p']);
  writeFileSync(join(folder, 'a.rf'), await rfileOf([[new Key('a', 'f', 'q', '', 1), 'v']]));
  writeFileSync(join(folder, 'loadmap.json'), JSON.stringify([{ tablet: {}, files: [{ name: 'a.rf' }] }]));
  const importing = async (most) => {
    await client.tables.setProperty('t', 'table.bulk.max.tablets', most);
    const args = [extent.tableId, `file:${folder}`, 'false'].map(toBytes);
    return call('executeFateOperation', { id: BigInt(most), kind: 'importPlanned', args });
  };
  await expect(importing('2')).rejects.toHaveProperty('table.description', expect.stringMatching(/^a.rf .* 3 tablets/));
  await importing('3');
  expect(await rows()).toEqual(['a']);
});
