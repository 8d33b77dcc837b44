import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { Thrift } from 'thrift';
import { expect, test } from 'vitest';
import { METHODS } from '../../../compat/proxy/api/methods.ts';
import { Tokens } from '../../../compat/proxy/tokens.ts';
import { temporaryFolder } from '../../support/cli.ts';
import { bytes, cells, dial, failure, stall, startProxy } from './support.ts';

/** Arguments by name with which every method gets as far as its table. */
const PLAUSIBLE = {
  tableName: 'missing',
  oldTableName: 'missing',
  table: 'missing',
  tables: ['missing'],
  newTableName: 'other',
  user: 'root',
  properties: { password: 'secret' },
  password: bytes('pw'),
  property: 'table.file.max',
  value: '7',
  splits: [bytes('m')],
  maxSplits: 1,
  updates: { conditions: [{}], updates: [{}] },
  setting: { priority: 5, name: 'v', iteratorClass: 'VersioningIterator' },
  scopes: ['SCAN'],
  scope: 'SCAN',
  constraintClassName: 'NoDeleteConstraint',
  className: 'VersioningIterator',
  constraint: 1,
  tserver: 'server-1',
  importDir: 'in',
  failureDir: 'failures',
  exportDir: 'out',
};

function plausibly(proxy, name, login) {
  const values = { ...PLAUSIBLE, login, perm: name.includes('System') ? 'SYSTEM' : 'READ' };
  return failure(proxy[name](...Object.keys(METHODS[name].args.fields).map((field) => values[field])));
}

function filesFolder() {
  const folder = temporaryFolder();
  for (const name of ['in', 'failures']) mkdirSync(join(folder, name));
  return folder;
}

test('a missing table is a TableNotFoundException wherever that is declared', async () => {
  const { proxy, root } = await startProxy({ folder: filesFolder() });
  const names = Object.keys(METHODS).filter(
    (name) => METHODS[name].throws.includes('noTable') && name !== 'listLocalUsers',
  );
  const outcomes = [];
  for (const name of names) outcomes.push([name, await plausibly(proxy, name, root)]);
  const expected =
    'TableNotFoundException: org.apache.accumulo.core.client.TableNotFoundException: Table missing does not exist';
  expect(outcomes).toEqual(names.map((name) => [name, expected]));
  expect(names).toHaveLength(41);
});

test('a token that is forged, or from before a change of password, is refused by every method', async () => {
  const { proxy, root, client } = await startProxy({ folder: filesFolder() });
  const altered = Buffer.from(root);
  altered[altered.length - 1] ^= 1;
  const foreign = new Tokens().seal({ user: 'root', password: 'secret' });
  await client.security.changePassword('root', 'new');
  for (const [token, code] of [
    [root, 'BAD_CREDENTIALS'],
    [altered, 'INVALID_TOKEN'],
    [foreign, 'INVALID_TOKEN'],
    [undefined, 'INVALID_TOKEN'],
  ]) {
    for (const [name, { throws }] of Object.entries(METHODS).filter(([, { args }]) => 'login' in args.fields)) {
      const exception = throws.includes('denied') ? 'AccumuloSecurityException' : 'TApplicationException';
      expect(await plausibly(proxy, name, token), name).toMatch(new RegExp(`^${exception}.*${code}`));
    }
  }
});

test('a token holds the password in no plain form, and not its length either', () => {
  const tokens = new Tokens();
  const [short, long] = ['pw', 'a rather long password'].map((password) => tokens.seal({ user: 'ann', password }));
  expect([long.includes('password'), long.includes('ann"'), long.length]).toEqual([false, false, short.length]);
  expect(tokens.open(long)).toEqual({ user: 'ann', password: 'a rather long password' });
});

test('a scan that is not allowed fails at the first read, which closes the scanner', async () => {
  const { proxy, root, table, user } = await startProxy();
  await table('t', 'a f q 1');
  const ann = await user('ann');
  const broken = { iterators: [{ priority: 30, name: 'x', iteratorClass: 'NoSuchIterator' }] };
  for (const [token, options, reason] of [
    [ann, {}, 'PERMISSION_DENIED'],
    [root, { authorizations: [bytes('red')] }, 'BAD_AUTHORIZATIONS'],
    [root, broken, 'NoSuchIterator'],
  ]) {
    for (const name of ['nextK', 'nextEntry']) {
      const scanner = await proxy.createScanner(token, 't', options);
      // Asking twice must not make the failure look like an end.
      for (const _ of [1, 2])
        expect(await failure(proxy.hasNext(scanner))).toMatch(new RegExp(`^TApplicationException.*${reason}`));
      expect(await failure(proxy[name](scanner, 1))).toMatch(new RegExp(`^AccumuloSecurityException.*${reason}`));
      expect(await failure(proxy[name](scanner, 1))).toMatch(/^UnknownScanner/);
    }
  }
});

test('a write without the permission is a rejection', async () => {
  const { proxy, table, user } = await startProxy();
  await table('t');
  const ann = await user('ann');
  const rejected = /^MutationsRejectedException.*# constraint violations : 0 {2}security codes: \[PERMISSION_DENIED]/;
  expect(await failure(proxy.updateAndFlush(ann, 't', cells('a f q 1')))).toMatch(rejected);
  const writer = await proxy.createWriter(ann, 't');
  await proxy.update(writer, cells('a f q 1'));
  expect(await failure(proxy.flush(writer))).toMatch(rejected);
});

test.each([
  ['a bad label', cells('b f q 1 a|b&c'), /a\|b&c/],
  ['no updates', [[bytes('b'), []]], /empty mutations/],
  ['a frame that is too large', cells(`b f q ${'v'.repeat(300_000)}`), /The maxFrameSize limit is 200000/],
])('a writer that was given %s says so, keeps what came before, and takes no more', async (_, bad, reason) => {
  const { proxy, root, table, scan } = await startProxy({ maxFrameBytes: 200_000 });
  await table('t');
  const writer = await proxy.createWriter(root, 't');
  for (const update of [cells('a f q 1'), bad, cells('c f q 1')]) await proxy.update(writer, update);
  for (const name of ['flush', 'closeWriter']) {
    const outcome = await failure(proxy[name](writer));
    expect([outcome, outcome]).toEqual([
      expect.stringMatching(/^MutationsRejectedException/),
      expect.stringMatching(reason),
    ]);
  }
  expect(await failure(proxy.closeWriter(writer))).toMatch(/^UnknownWriter/);
  expect(await scan('t')).toEqual(['a f q 1']);
});

test('writers give up at their time-out', async () => {
  const { proxy, root, table, cluster } = await startProxy();
  await table('t');
  const writer = await proxy.createWriter(root, 't', { timeoutMs: 20n });
  const release = stall(cluster.storage.log, 'append');
  await proxy.update(writer, cells('a f q 1'));
  expect(await failure(proxy.flush(writer))).toMatch(/^MutationsRejectedException.*not durable within 20 ms/);
  const conditional = await proxy.createConditionalWriter(root, 't', { timeoutMs: 20n, maxMemory: 1n });
  const [[, status]] = await proxy.updateRowsConditionally(conditional, [[bytes('b'), PLAUSIBLE.updates]]);
  expect(status).toBe('UNKNOWN');
  const whileFull = proxy.updateRowsConditionally(conditional, [[bytes('c'), PLAUSIBLE.updates]]);
  expect(await failure(whileFull)).toMatch(/^AccumuloException.*None of these was sent/);
  release();
});

test('a method that is unknown is an application error', async () => {
  const { proxy, root } = await startProxy();
  for (const [name, message] of [
    ['createTables', "Invalid method name: 'createTables'"],
    ['constructor', "Invalid method name: 'constructor'"],
  ]) {
    proxy.socket.write(proxy.message(name, (output) => output.writeFieldStop()));
    await expect(proxy.receive(name)).rejects.toMatchObject({
      message,
      type: Thrift.TApplicationExceptionType.UNKNOWN_METHOD,
    });
  }
  expect(await proxy.tableExists(root, 't')).toBe(false);
});

test('the shared secret stands in for a token', async () => {
  const { server } = await startProxy({ sharedLogin: { secret: 'open sesame', user: 'root', password: 'secret' } });
  const proxy = await dial(server.port);
  expect(await proxy.listLocalUsers(bytes('open sesame'))).toEqual(['root']);
  expect(await failure(proxy.listLocalUsers(bytes('open')))).toMatch(/^AccumuloSecurityException.*PERMISSION_DENIED/);
});

test('without a folder for files, no path is taken', async () => {
  const { proxy, root } = await startProxy();
  for (const name of ['importDirectory', 'importTable', 'exportTable']) {
    expect(await plausibly(proxy, name, root)).toMatch(/^AccumuloException.*reads and writes no files.*--files/);
  }
});

test('a path cannot lead out of the folder for files', async () => {
  const outside = temporaryFolder();
  const folder = join(outside, 'area');
  for (const name of ['area/in', 'area/linking', 'area2']) mkdirSync(join(outside, name), { recursive: true });
  symlinkSync(join(outside, 'area2'), join(folder, 'link'));
  symlinkSync(join(outside, 'new'), join(folder, 'dangling'));
  symlinkSync(join(outside, 'area2'), join(folder, 'linking', 'file.rf'));
  const { proxy, root, table } = await startProxy({ folder });
  await table('t', 'a f q 1');
  await proxy.offlineTable(root, 't', true);
  const paths = [
    '..',
    '../new',
    'in/../../new',
    join(outside, 'area2'),
    'link',
    'link/new',
    'dangling',
    'linking',
    '',
    'hdfs://host/x',
    'a\0b',
  ];
  for (const path of paths) {
    for (const call of [
      () => proxy.exportTable(root, 't', path),
      () => proxy.importTable(root, 'new', path),
      () => proxy.importDirectory(root, 't', path, 'in'),
      () => proxy.importDirectory(root, 't', 'in', path),
    ]) {
      expect(await failure(call()), path).toMatch(/^AccumuloException.*the proxy's folder for files/);
    }
  }
  expect([existsSync(join(outside, 'new')), existsSync(join(outside, 'area2', 'new'))]).toEqual([false, false]);
});
