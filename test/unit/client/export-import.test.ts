import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { unzipSync, zipSync } from 'fflate';
import { describe, expect, test } from 'vitest';
import { toBytes, toText } from '../../../lib/base/bytes.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { ByteWriter } from '../../../lib/rfile/format/byte-writer.ts';
import { writeKey } from '../../../lib/rfile/format/full-key.ts';
import { Key, writeRFile } from '../../../lib/rfile/index.ts';
import { temporaryFolder } from '../../support/cli.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';
import { sharedData } from '../../support/shared-data.ts';

const ACCUMULO_EXPORT = sharedData('export-v2');
const ZIP = 'exportMetadata.zip';
const USER = 'org.apache.accumulo.core.iterators.user';

const stamped = async (scan) => (await scan.toArray()).map((entry) => `${entry.toText().row}@${entry.timestamp}`);
const ownProperties = async ({ tables }, table) => (await tables.getPropertyLevels(table)).table;

test.skipIf(!ACCUMULO_EXPORT)("Accumulo's own export imports, with its splits and entries", async () => {
  const { client } = await startCluster();
  const before = readdirSync(ACCUMULO_EXPORT);
  expect(await client.tables.importTable('t', ACCUMULO_EXPORT)).toMatchObject({ tablets: 4, files: 4, settings: [] });
  expect((await client.tables.listSplits('t')).map(toText)).toEqual(['2', '4', '6']);
  expect(await linesOf(client.scan('t'))).toEqual([...'1234567'].map((row) => `${row} cf:cq ${row}`));
  expect(Object.keys(await ownProperties(client, 't'))).toHaveLength(7);
  expect(readdirSync(ACCUMULO_EXPORT)).toEqual(before);
});

describe('an export', () => {
  async function offlineTable(properties = {}) {
    const { client } = await startCluster();
    await client.tables.create('t', { splits: ['c', 'f', 'x'], timeType: 'logical', properties });
    await client.write(
      't',
      [...'abcdefgh'].map((row) => new Mutation(row).put('f', 'q', '1', { visibility: row === 'a' ? 'secret' : '' })),
    );
    await client.tables.deleteRows('t', { start: 'd', end: 'e' });
    await client.tables.offline('t');
    return { client, tables: client.tables, folder: join(temporaryFolder(), 'new folder') };
  }

  test('gives back the same table, and tells Accumulo only what it knows', async () => {
    const { client, tables, folder } = await offlineTable({
      'table.file.compress.type': 'zstd',
      'table.constraint.1': 'NoDeleteConstraint',
      'table.iterator.scan.sum': '10,SummingCombiner',
      'table.iterator.scan.sum.opt.all': 'true',
      'table.iterator.scan.sum.opt.type': 'STRING',
      'table.iterator.majc.old': '9,AggregatingIterator',
      'table.custom.note': 'two\nlines',
    });
    const { settings } = await tables.exportTable('t', folder);
    expect(settings.map(({ key, outcome }) => `${outcome} ${key}`)).toEqual([
      'changed table.constraint.1',
      'left out table.custom.note',
      'changed table.file.compress.type',
      'left out table.iterator.majc.old',
      'changed table.iterator.scan.sum',
    ]);
    const config = toText(unzipSync(readFileSync(join(folder, ZIP)))['table_config.txt']).split('\n');
    expect(config.filter((line) => !line.includes('.vers'))).toEqual([
      'table.constraint.1=org.apache.accumulo.core.data.constraints.NoDeleteConstraint',
      'table.file.compress.type=gz',
      `table.iterator.scan.sum=10,${USER}.SummingCombiner`,
      'table.iterator.scan.sum.opt.all=true',
      'table.iterator.scan.sum.opt.type=STRING',
      '',
    ]);
    const listed = readFileSync(join(folder, 'distcp.txt'), 'utf8').trimEnd().split('\n');
    const others = readdirSync(folder).filter((name) => name !== 'distcp.txt');
    expect(listed.map((url) => fileURLToPath(url))).toEqual(others.sort().map((name) => join(folder, name)));

    expect((await tables.importTable('copy', folder)).settings).toEqual([]);
    await tables.online('t');
    await client.security.setAuthorizations('root', ['secret']);
    const state = async (table) => {
      await client.write(table, new Mutation('b').put('f', 'later', '1'));
      const entries = await stamped(client.scan(table, { authorizations: ['secret'] }));
      return { entries, splits: await tables.listSplits(table), properties: await ownProperties(client, table) };
    };
    const original = await state('t');
    expect(original.entries).toHaveLength(8);
    expect(await state('copy')).toEqual(original);
  });

  test('gives back a table that is split at the empty row', async () => {
    const { client } = await startCluster();
    const { tables } = client;
    await tables.create('t', { splits: [''], timeType: 'logical', limitVersions: false });
    await client.write(
      't',
      ['', '', '', 'a'].map((row) => new Mutation(row).put('f', 'q', '1')),
    );
    await tables.offline('t');
    const folder = temporaryFolder();
    await tables.exportTable('t', folder);

    await tables.importTable('copy', folder);
    await client.write('copy', new Mutation('b').put('f', 'q', '1'));
    expect((await tables.listSplits('copy')).map(toText)).toEqual(['']);
    expect(await stamped(client.scan('copy'))).toEqual(['@3', '@2', '@1', 'a@1', 'b@2']);
  });

  test('needs an offline table, overwrites nothing, and leaves nothing if it fails', async () => {
    const { tables, folder } = await offlineTable();
    const interrupt = new AbortController();
    const options = { signal: interrupt.signal, onProgress: () => interrupt.abort() };
    await expect(tables.exportTable('t', folder, options)).rejects.toMatchObject({ code: 'CANCELLED' });
    expect(existsSync(folder)).toBe(false);

    mkdirSync(folder);
    writeFileSync(join(folder, 'mine.rf'), '');
    await expect(tables.exportTable('t', folder)).rejects.toThrow(/already holds mine.rf/);
    await tables.online('t');
    await expect(tables.exportTable('t', folder)).rejects.toThrow(/Table is not offline/);
    expect(readdirSync(folder)).toEqual(['mine.rf']);
  });
});

describe('an import', () => {
  const lastTablet = (file = '/t-1/F.rf') => [
    ['7<', 'file', file, '1,1'],
    ['7<', 'srv', 'time', 'M5'],
    ['7<', '~tab', '~pr', '\0'],
  ];

  /** An export that is made from the format's description alone. Its file F.rf has the rows a to h. */
  async function craft({ version = 1, config = '', records = lastTablet(), alter = (zip) => zip } = {}) {
    const folder = join(temporaryFolder(), 'export');
    mkdirSync(folder);
    const entries = [...'abcdefgh'].map((row) => ({ key: new Key(row, 'f', 'q', '', 3), value: row }));
    await writeRFile(join(folder, 'F.rf'), entries);
    await writeRFile(join(folder, '../outside.rf'), entries);
    const metadata = new ByteWriter();
    for (const [row, family, qualifier, value] of records) {
      writeKey(metadata, new Key(row, family, qualifier, '', 1));
      metadata.i32(value.length);
      metadata.bytes(toBytes(value));
    }
    const members = {
      'accumulo_export_info.txt': toBytes(`exportVersion:${version}\nsrcDataVersion:12\n`),
      'table_config.txt': toBytes(config),
      'metadata.bin': metadata.written,
    };
    writeFileSync(join(folder, ZIP), alter(Buffer.from(zipSync(members, { level: 0 }))));
    return folder;
  }

  test("obeys version 2's row ranges, each tablet's bounds, file times and the clock", async () => {
    const { client } = await startCluster();
    const fence = (row) => (row ? Buffer.from(`\x02${row}\0`).toString('base64') : '');
    const file = (after, through) =>
      JSON.stringify({ path: 'hdfs://h/tables/7/t-1/F.rf', startRow: fence(after), endRow: fence(through) });
    const records = [
      ['7;d', 'file', file('', 'a'), '1,1'],
      ['7;d', 'file', file('b', ''), '1,1,40'],
      ['7;d', 'srv', 'time', 'L50'],
      ['7;d', '~tab', 'availability', 'ONDEMAND'],
      ['7;d', '~tab', '~pr', '\0'],
      ['7;f', 'srv', 'time', 'L60'],
      ['7;f', '~tab', '~pr', '\x01d'],
      ['7<', 'file', file('', 'g'), '1,1,-1'],
      ['7<', 'srv', 'time', 'L70'],
      ['7<', '~tab', '~pr', '\x01f'],
    ];
    await client.tables.importTable('t', [temporaryFolder(), await craft({ version: 2, records })]);
    await client.write(
      't',
      ['b', 'e', 'z'].map((row) => new Mutation(row).put('f', 'q', '')),
    );
    expect(await stamped(client.scan('t'))).toEqual(['a@3', 'b@51', 'c@40', 'd@40', 'e@61', 'g@3', 'z@71']);
    expect(await ownProperties(client, 't')).toEqual({});
  });

  test('reports every setting that it does not obey', async () => {
    const { client } = await startCluster();
    const lines = [
      'table.constraint.1=com.example.Rule',
      'table.durability=flush',
      'table.file.compress.type=snappy',
      'table.file.max=7',
      'table.formatter=com.example.Pretty',
      'table.iterator.scan.mine=5,com.example.Mine',
      'table.iterator.scan.mine.opt.a=b=c',
      'table.unheard.of=1',
    ];
    const { settings } = await client.tables.importTable('t', await craft({ config: `\uFEFF${lines.join('\r\n')}` }));
    expect(settings.map(({ key, value }) => `${key}=${value}`)).toEqual(lines.toSpliced(3, 1));
    expect(settings.map(({ outcome }) => outcome).slice(0, 3)).toEqual(['left out', 'no effect', 'changed']);
    expect(await ownProperties(client, 't')).toEqual({
      'table.durability': 'flush',
      'table.file.compress.type': 'snappy',
      'table.file.max': '7',
    });
    expect(await client.scan('t').toArray()).toHaveLength(8);
  });

  const changed = (text, offset, bytes) => (zip) => {
    zip.set(bytes, zip.lastIndexOf(text) + offset);
    return zip;
  };
  test.each([
    ['a newer version', { version: 3 }, /exportVersion is 3/],
    ['no zip', { alter: () => 'text' }, /Cannot import .*exportMetadata.zip/],
    ['a changed byte', { alter: changed('M5', 1, [0x36]) }, /metadata.bin fails its checksum/],
    ['a huge member', { alter: changed('metadata.bin', -22, [0, 0, 0, 0x7f]) }, /limit for metadata.bin/],
    ['a path that leads outside', { records: lastTablet('../outside.rf') }, /no outside.rf in/],
    ['no last tablet', { records: lastTablet().map(([, ...rest]) => ['7;m', ...rest]) }, /before the last tablet/],
    ['a hole', { records: lastTablet().with(2, ['7<', '~tab', '~pr', '\x01m']) }, /tablet 1 does not start/],
    ['too many files', { records: [...Array(64).fill(lastTablet()[0]), ...lastTablet()] }, /limit of 64 files/],
    ['a damaged file', { records: lastTablet(ZIP) }, /exportMetadata.zip/],
  ])('refuses %s, and leaves no table', async (_, options, message) => {
    const { client } = await startCluster();
    await expect(client.tables.importTable('t', await craft(options))).rejects.toThrow(message);
    expect(await client.tables.list()).toEqual(['!METADATA']);
  });

  test('leaves a table of that name alone', async () => {
    const { client } = await startCluster();
    await client.tables.create('t');
    await expect(client.tables.importTable('t', await craft())).rejects.toMatchObject({ code: 'TABLE_EXISTS' });
    expect(await client.tables.list()).toEqual(['!METADATA', 't']);
  });
});
