import { expect, onTestFinished, test } from 'vitest';
import { MemoryCluster } from '../../../cli/testing/memory-cluster.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { isPropertyKey, PROPERTIES } from '../../../lib/settings/definitions.ts';
import { ACCUMULO_2_PROPERTIES } from '../../../lib/settings/properties/accumulo-2.ts';
import { findNoEffect } from '../../../lib/settings/properties/no-effect.ts';
import { checkProperty, Settings } from '../../../lib/settings/settings.ts';
import { boolean, bounded, count, duration, fraction, memory } from '../../../lib/settings/types.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';

const refusal = (text) => expect.objectContaining({ code: 'INVALID_PROPERTY', message: expect.stringContaining(text) });

test.each([
  [
    'memory',
    memory,
    { 0: 0, 7: 7, '7B': 7, '2K': 2048, '3M': 3 * 2 ** 20, '5G': 5 * 2 ** 30, '100k': 102_400 },
    ['1.5G', '1MB', '1x', 'G', '9999999999G', '1constructor'],
  ],
  [
    'duration',
    duration,
    { 2: 2000, '2ms': 2, '2s': 2000, '2m': 120_000, '2h': 7_200_000, '2d': 172_800_000 },
    ['1.5s', '1w'],
  ],
  ['count', count, { 0: 0, 2147483647: 2 ** 31 - 1 }, ['2147483648', '1e3', '0x10', '1.0']],
  ['fraction', fraction, { 3: 3, '.25': 0.25, '0.5%': 0.005 }, ['%', '.', '1,5', 'Infinity']],
  ['boolean', boolean, { true: true, FALSE: false }, ['yes', '1']],
  ['bounded', bounded(memory, '1K', '1M'), { 1024: 1024, '1M': 2 ** 20 }, ['1023', '1025K']],
])('the type %s reads its own syntax and nothing else', (_, type, valid, invalid) => {
  for (const [text, value] of Object.entries(valid)) expect(type.parse(text), text).toBe(value);
  for (const text of [...invalid, '', '-1', '1 0']) expect(type.parse(text), text).toBeUndefined();
});

test('every default is a valid value, and stands in for one that this release cannot read', () => {
  for (const key of Object.keys(PROPERTIES)) expect(new Settings().get(key), key).toBeDefined();
  expect(new Settings({ 'table.file.compress.type': 'future' }).get('table.file.compress.type')).toBe('zstd');
});

test.each([
  ['table', 'table.split.treshold', '1G', 'Did you mean table.split.threshold?'],
  ['system', 'memory.maps.max', '1G', 'Did you mean tserver.memory.maps.max?'],
  ['table', 'table.iterators.scan.vers', '20,X', 'Did you mean table.iterator.scan.vers?'],
  ['table', 'table.constraints.2', 'X', 'Did you mean table.constraint.2?'],
  ['table', 'table.walog.enable', 'true', 'Did you mean table.walog.enabled?'],
  ['table', 'table.file.replication', 'many', 'expected a whole number'],
  ['site', 'instance.rpc.ssl.enabled', 'true', 'this protects nothing here'],
  ['site', 'instance.crypto.opts.factory', 'spi.crypto.GenericCryptoServiceFactory', 'this protects nothing here'],
  ['site', 'instance.security.authenticator', 'com.example.Ldap', 'stored, oidc or the path of an ES module'],
  ['site', 'instance.security.oidc.issuer', 'http://example.com', 'an https URL'],
  ['table', 'constructor', 'x', 'there is no such property'],
  ['table', 'gc.grace', '1m', 'not a property of a table'],
  ['system', 'instance.secret', 'x', 'only when servers start'],
  ['table', 'table.split.threshold', '1GB', "expected a size such as 512K, 64M or 1G, at least 1, not '1GB'"],
  ['table', 'table.iterator.scan.x', '0,X', 'a priority of 1 or more'],
  ['table', 'table.security.scan.visibility.default', 'a|', 'expected a label'],
])('at the %s level, %s=%s is refused with its cure', (level, key, value, cure) => {
  expect(() => checkProperty(level, key, value)).toThrow(refusal(cure));
});

test.each([
  ['table.split.threshold', '200', 1024],
  ['table.scan.max.memory', '100M', 8 << 20],
  ['tserver.memory.maps.max', '10K', 64 << 10],
])('%s=%s is accepted and taken as its bound, but 0 is refused', (key, value, bound) => {
  checkProperty('system', key, value);
  expect(new Settings({ [key]: value }).get(key)).toBe(bound);
  expect(() => checkProperty('system', key, '0')).toThrow(refusal('at least 1'));
});

test('each level overrides those below it, a bad change changes nothing, and secrets are not shown', async () => {
  const key = 'table.file.max';
  const cluster = await MemoryCluster.start({ site: { [key]: '1' } });
  onTestFinished(() => cluster.close());
  const { tables, instance } = await cluster.connect();
  const inEffect = async () => (await tables.getProperties('t'))[key];
  await tables.create('t', { properties: { [key]: '3', 'table.custom.password': 'hidden' } });
  await instance.setProperty(key, '2');
  await expect(tables.setProperties('t', { [key]: '4', 'table.bloom.size': 'x' })).rejects.toEqual(
    refusal('bloom.size'),
  );
  const levels = await tables.getPropertyLevels('t');
  expect([levels.default, levels.site, levels.system, levels.table].map((level) => level[key])).toEqual([
    '15',
    '1',
    '2',
    '3',
  ]);
  expect(await inEffect()).toBe('3');
  await tables.setProperty('t', key, '');
  expect(await inEffect()).toBe('2');
  await instance.removeProperty(key);
  expect(await inEffect()).toBe('1');
  expect(JSON.stringify([levels, await instance.getPropertyLevels()])).not.toMatch(/hidden|instance\.secret/);
});

/** The properties that Accumulo 1.5 documents, with its defaults. */
const ACCUMULO_DEFAULTS = Object.entries({
  table: `split.threshold=1G file.max=15 scan.max.memory=512K walog.enabled=true failures.ignore=false groups.enabled=
    security.scan.visibility.default= classpath.context= cache.index.enable=true cache.block.enable=false
    balancer=org.apache.accumulo.server.master.balancer.DefaultLoadBalancer
    formatter=org.apache.accumulo.core.util.format.DefaultFormatter
    interepreter=org.apache.accumulo.core.util.interpret.DefaultScanInterpreter`,
  'table.compaction': 'major.ratio=3 major.everything.idle=1h minor.idle=5m minor.logs.threshold=3',
  'table.file':
    'type=rf compress.type=gz compress.blocksize=100K compress.blocksize.index=128K blocksize=0B replication=0',
  'table.bloom': `enabled=false size=1048576 error.rate=0.5% load.threshold=1 hash.type=murmur
    key.functor=org.apache.accumulo.core.file.keyfunctor.RowFunctor`,
  tserver: `port.client=9997 memory.maps.max=1G memory.maps.native.enabled=true cache.data.size=128M
    cache.index.size=512M walog.max.size=1G compaction.major.concurrent.max=3 compaction.minor.concurrent.max=4
    compaction.major.delay=30s compaction.major.thread.files.open.max=10 scan.files.open.max=100 session.idle.max=1m
    hold.time.max=5m mutation.queue.max=1M readahead.concurrent.max=16 bulk.retry.max=5`,
  instance: `zookeeper.host=localhost:2181 zookeeper.timeout=30s dfs.uri= dfs.dir=/accumulo secret=DEFAULT
    security.authenticator=org.apache.accumulo.server.security.handler.ZKAuthenticator
    security.authorizor=org.apache.accumulo.server.security.handler.ZKAuthorizor
    security.permissionHandler=org.apache.accumulo.server.security.handler.ZKPermHandler`,
  master: 'port.client=9999 bulk.retries=3 recovery.delay=10s',
  gc: 'cycle.start=30s cycle.delay=5m port.client=50091',
  monitor: 'port.client=50095 banner.text=',
  trace: 'table=trace user=root password=secret port.client=12234',
  general: 'rpc.timeout=120s',
}).flatMap(([prefix, list]) => list.split(/\s+/).map((each) => `${prefix}.${each}`.split('=')));

test("each of Accumulo's properties either has an effect or is listed as having none, and takes its default", async () => {
  for (const [key, value] of ACCUMULO_DEFAULTS) {
    checkProperty('site', key, value);
    expect(isPropertyKey(key) || findNoEffect(key) !== undefined, key).toBe(true);
  }
  expect(Object.keys(PROPERTIES).filter(findNoEffect)).toEqual([]);
  const { client } = await startCluster({ site: Object.fromEntries(ACCUMULO_DEFAULTS) });
  expect(await client.security.listUsers()).toEqual(['root']);
});

test('a table that asks to skip the log, or for a codec that is only read, loses nothing', async () => {
  const { cluster, client } = await startCluster();
  const properties = { 'table.walog.enabled': 'false', 'table.file.compress.type': 'lzo', 'table.sampler.opt.a': 'b' };
  await client.tables.create('t', { properties });
  await client.write('t', new Mutation('r').put('f', 'q', 'v'));
  await cluster.crash(cluster.servers[0]);
  await cluster.addServer();
  await client.tables.compact('t');
  expect(await linesOf(client.scan('t'))).toEqual(['r f:q v']);
  expect(await client.tables.getProperties('t')).toMatchObject(properties);
});

test("each of Accumulo 2.1's properties can be set to its default, and none that has an effect is said to have none", () => {
  for (const [key, [, usual]] of Object.entries(ACCUMULO_2_PROPERTIES)) {
    if (!isPropertyKey(key)) checkProperty('site', key, usual || undefined);
    expect(findNoEffect(key) === undefined, key).toBe(isPropertyKey(key));
  }
  expect(() => checkProperty('system', 'tserver.wal.max.size', 'much')).toThrow('expected a size');
  expect(() => checkProperty('system', 'tserver.wal.max.sise', '1G')).toThrow('there is no such property');
});
