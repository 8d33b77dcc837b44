// The archives were written by the release that introduced their format. If one stops opening, mend the code.
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { unzipSync } from 'fflate';
import { describe, expect, test } from 'vitest';
import { collect } from '../../../lib/base/collections.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { LOGS } from '../../../lib/metadata/logs.ts';
import { OPERATIONS } from '../../../lib/metadata/operation-records.ts';
import { MetadataStore } from '../../../lib/metadata/store.ts';
import { NEWEST_FORMAT } from '../../../lib/metadata/stored/envelope.ts';
import { openLocalStorage } from '../../../lib/storage/local/index.ts';
import { cumulo, cumuloOutput, temporaryFolder } from '../../support/cli.ts';
import { linesOf } from '../../support/cluster.ts';
import { startInstance } from '../../support/local-instance.ts';

const VERSIONS = Array.from({ length: NEWEST_FORMAT }, (_, i) => i + 1);
const AUDIT = { authorizations: ['audit'] };
const AT_THE_SNAPSHOT = ['a f:q flushed', 'b f:q labelled', 'z f:q deleted later'];

function unpacked(version) {
  const root = temporaryFolder();
  const archive = readFileSync(new URL(`stored-instance-${version}.zip`, import.meta.url));
  for (const [name, bytes] of Object.entries(unzipSync(archive))) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), bytes);
  }
  return { data: join(root, 'data'), exported: join(root, 'export') };
}

describe.each(VERSIONS)('the instance that was stored in format %i', (version) => {
  test('has every kind of object, both kinds of log and an unfinished operation', async () => {
    const runtime = systemRuntime();
    const storage = await openLocalStorage(join(unpacked(version).data, 'storage'), runtime);
    const store = new MetadataStore(storage.records, runtime);
    const [objects, logs, operations] = await Promise.all([
      collect(storage.objects.list('')),
      store.list(LOGS),
      store.list(OPERATIONS),
    ]).finally(() => storage.close());
    const kinds = new Set(objects.map(({ name }) => /(?<=\.)\w+$|\w+(?=-\w+$)/.exec(name)[0]));
    expect([...kinds]).toEqual(expect.arrayContaining(['rf', 'receipts', 'list', 'import', 'js', 'run', 'spill']));
    for (const kind of ['copy', 'history']) expect(kinds.has(kind)).toBe(version >= 2);
    expect(logs.map(({ state }) => state).sort()).toEqual(['open', 'sorted']);
    expect(operations).toMatchObject([{ work: { kind: 'import' } }]);
  });

  test('opens whole', async () => {
    const instance = await startInstance({ data: unpacked(version).data });
    const client = await instance.connect();
    const { tables, security } = client;
    expect(client.instance.name).toBe('stored');
    expect(await tables.list()).toEqual(expect.arrayContaining(['closed', 'events', 'imported', 'sliced', 'sums']));

    const reader = await instance.connect({ user: 'reader', password: 'reading' });
    const events = await reader.scan('events', AUDIT).toArray();
    expect(events.map((entry) => entry.toText())).toMatchObject([
      { row: 'a', value: 'flushed' },
      { row: 'b', value: 'labelled', visibility: 'audit', timestamp: 5n },
      { row: 'd', value: 'sorted' },
      { row: 'e', value: 'logged' },
      { row: 'x', value: 'x'.repeat(2 ** 12) },
      { row: 'y', value: 'y'.repeat(2 ** 20) },
    ]);
    expect(await security.getPermissions('reader')).toMatchObject({
      system: ['System.CREATE_TABLE'],
      tables: { events: ['Table.READ'] },
    });
    await expect(reader.scan('sums').toArray()).rejects.toMatchObject({ code: 'PERMISSION_DENIED' });

    expect(await client.instance.getProperties()).toMatchObject({ 'monitor.banner.text': 'stored' });
    expect((await tables.listSplits('events')).map((row) => Buffer.from(row).toString())).toEqual(['m']);
    expect(Object.keys(await tables.getLocalityGroups('events'))).toEqual(['first']);
    const unreadable = new Mutation('a').put('f', 'q', 'v', { visibility: 'other' });
    await expect(client.write('events', unreadable)).rejects.toMatchObject({ code: 'MUTATIONS_REJECTED' });

    await client.write('sums', new Mutation('total').put('f', 'q', '1000'));
    const [sum] = await client.scan('sums').toArray();
    expect(sum.toText()).toMatchObject({ value: '1111', timestamp: 4n });
    expect(await client.scan('sliced').toArray()).toHaveLength(300);
    expect(await tables.isOnline('closed')).toBe(false);
    expect(await linesOf(client.scan('closed', { offline: true }))).toEqual(['a f:q offline']);

    await expect.poll(() => client.operations.list(), { timeout: 60_000 }).toEqual([]);
    expect(await linesOf(client.scan('imported'))).toEqual(['a f:q unfinished']);
    await client.snapshots.restore('first', 'events', { as: 'restored' });
    expect(await linesOf(client.scan('restored', AUDIT))).toEqual(AT_THE_SNAPSHOT);
    expect(await client.check({ deep: true })).toMatchObject({ problems: [] });
  });

  test.runIf(version >= 2)('has its tenant', async () => {
    const instance = await startInstance({ data: unpacked(version).data });
    const { snapshots, tables } = await instance.connect();
    const tenant = await instance.connect({ user: 'tenant', password: 'renting' });
    await snapshots.restore('tenants', 'acme.sums', { as: 'acme.restored' });
    await tenant.write('acme.restored', new Mutation('total').put('f', 'q', '10'));
    expect(await linesOf(tenant.scan('acme.sums'))).toEqual(['total f:q 3']);
    expect(await linesOf(tenant.scan('acme.restored'))).toEqual(['total f:q 13']);
    await expect(tables.create('acme.third')).rejects.toMatchObject({ code: 'QUOTA_EXCEEDED' });
  });

  test.runIf(version >= 2)('has its change feed, from files and from both logs', async () => {
    const client = await (await startInstance({ data: unpacked(version).data })).connect();
    const changes = await collect(client.changes('followed', { from: 'oldest', follow: false }));
    const flushed = Array.from({ length: 30 }, (_, i) => String(i));
    expect(changes.map(({ kind, updates }) => updates?.[0].toText().value ?? kind)).toEqual([
      ...flushed,
      'deleteRows',
      'sorted',
      'logged',
    ]);
  });

  test('has an exported snapshot that a new instance imports', async () => {
    const instance = await startInstance();
    await cumuloOutput(['snapshot', 'import', 'first', unpacked(version).exported, '--data', instance.data]);
    const client = await instance.connect();
    await client.snapshots.restore('first', 'sums');
    expect(await linesOf(client.scan('sums'))).toEqual(['total f:q 1']);
  });
});

test('every command refuses a folder of a newer format, and changes nothing in it', async () => {
  const { data } = unpacked(1);
  writeFileSync(join(data, 'format-version'), '99\n');
  const listing = () =>
    ['', ...readdirSync(data, { recursive: true })].map((name) => [name, statSync(join(data, name)).mtimeMs]);
  const before = listing();
  for (const command of ['start --port 0', 'status', 'shell -e tables', 'init', 'admin resetPassword', 'admin ping']) {
    const { status, stderr } = await cumulo([...command.split(' '), '--data', data]);
    expect(stderr, command).toMatch(/^error: The folder .* has format version 99, .* Use the newer release.*\n$/);
    expect(status).toBe(1);
  }
  expect(listing()).toEqual(before);
});
