// The whole-table operations, as tests for the deployment of cluster.test.ts.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CreateBucketCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { expect, onTestFinished } from 'vitest';
import { toText } from '../../lib/base/bytes.ts';
import { type Client, Mutation } from '../../lib/client/index.ts';
import { Key, writeRFile } from '../../lib/rfile/index.ts';
import { clientOptions } from '../../localstack/clients.ts';
import { temporaryFolder } from '../support/cli.ts';
import { emulator } from '../support/emulator.ts';
import { SOURCE_BUCKET } from './cluster.ts';

async function rowsOf(client: Client, table: string) {
  return (await client.scan(table).toArray()).map((entry) => entry.toText().row).join('');
}

export async function reshapeAndMove(client: Client) {
  const { tables } = client;
  await tables.create('shaped', { splits: ['b', 'd', 'f'] });
  await client.write(
    'shaped',
    [...'abcdefgh'].map((row) => new Mutation(row).put('f', 'q', '')),
  );
  await tables.clone('shaped', 'before');
  await tables.deleteRows('shaped', { start: 'b', end: 'e' });
  await tables.merge('shaped', { end: 'f' });
  expect((await tables.listSplits('shaped')).map(toText)).toEqual(['f']);
  expect([await rowsOf(client, 'shaped'), await rowsOf(client, 'before')]).toEqual(['abfgh', 'abcdefgh']);

  await tables.offline('shaped');
  await expect(client.write('shaped', new Mutation('x').put('f', 'q', ''))).rejects.toMatchObject({
    code: 'TABLE_OFFLINE',
  });
  const folder = temporaryFolder();
  await tables.exportTable('shaped', folder);
  await tables.importTable('moved', folder);
  expect([await rowsOf(client, 'moved'), (await tables.listSplits('moved')).map(toText)]).toEqual(['abfgh', ['f']]);
  expect(await client.check({ deep: true })).toMatchObject({ tables: 3, problems: [] });
}

export async function importInBulk(client: Client) {
  const { tables } = client;
  const folder = temporaryFolder();
  const file = join(folder, 'a.rf');
  const write = (rows: string) =>
    writeRFile(
      file,
      [...rows].map((row) => ({ key: new Key(row, 'f', 'q', '', 1), value: '' })),
    );
  const s3 = new S3Client({ ...clientOptions(emulator().endpoint), forcePathStyle: true });
  onTestFinished(() => s3.destroy());
  await s3.send(new CreateBucketCommand({ Bucket: SOURCE_BUCKET }));
  for (const [name, rows] of Object.entries({ 'allowed/day/a b.rf': 'by', 'private/a.rf': 'p' })) {
    await write(rows);
    await s3.send(new PutObjectCommand({ Bucket: SOURCE_BUCKET, Key: name, Body: readFileSync(file) }));
  }
  await write('az');

  await tables.create('bulk', { splits: ['m'] });
  await tables.importDirectory('bulk', folder);
  expect(readdirSync(folder)).toEqual([]);
  const from = (prefix: string) => tables.importDirectory('bulk', `s3://${SOURCE_BUCKET}/${prefix}`, { setTime: true });
  expect((await from('allowed/day/')).imported).toEqual([`s3://${SOURCE_BUCKET}/allowed/day/a b.rf`]);
  await expect(from('private/')).rejects.toMatchObject({ code: 'PERMISSION_DENIED' });
  expect(await rowsOf(client, 'bulk')).toBe('abyz');
}
