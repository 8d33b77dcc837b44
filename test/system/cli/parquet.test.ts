import { copyFileSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cumulo, spawnCumulo, temporaryFolder } from '../../support/cli.ts';
import { linesOf } from '../../support/cluster.ts';
import { startInstance } from '../../support/local-instance.ts';

const ORDERS = new URL('../../unit/cli/parquet/orders-spark.parquet', import.meta.url);

test('a folder of Parquet is loaded, and dump --records pipes it into a copy', async () => {
  const instance = await startInstance();
  const client = await instance.connect();
  const at = ['--data', instance.data];
  const folder = temporaryFolder();
  mkdirSync(join(folder, 'year=2024'));
  copyFileSync(ORDERS, join(folder, 'year=2024/part-0.parquet'));
  const flags = ['--row', 'year,id', '--family', 'f', ...at];
  expect(await cumulo(['load', 'orders', folder, '--bulk', ...flags])).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('Loaded 120 records'),
  });
  const loaded = await linesOf(client.scan('orders'));
  await cumulo(['load', 'orders', '-', '--row', 'id', '--families-in-names', ...at], { input: 'id,g:x\n2024:0,1\n' });

  const dump = spawnCumulo(['dump', 'orders', '--records', '--format', 'parquet', '--typed', ...flags]);
  // The helper reads standard output as UTF-8.
  dump.child.stdout.setEncoding('latin1');
  const input = Buffer.from((await dump.ended).stdout, 'latin1');
  expect(await cumulo(['load', 'copy', '-', ...flags], { input })).toMatchObject({ status: 0 });
  expect(await linesOf(client.scan('copy'))).toEqual(loaded);

  const [first] = (await cumulo(['dump', 'orders', '--records', ...at])).stdout.split('\n');
  expect(first).toBe('{"row":"2024:0","f:paid":"true","f:price":"0","g:x":"1"}');

  expect(await cumulo(['load', 'bad', '-', '--row', 'city', ...at], { input: readFileSync(ORDERS) })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^error: standard input, record 1: it has no "city".*Nothing was loaded/s),
  });
});

test.each([
  [['--row', 'id'], /need --records/],
  [['--records', '--format', 'entries'], /takes --format jsonl, csv or parquet/],
  [['--records', '--format', 'csv', '--typed'], /CSV has no types/],
  [['--records', '--row', '@number'], /a name for each part/],
])('dump refuses %j before it looks for an instance', async (flags, message) => {
  const refusal = await cumulo(['dump', 't', ...flags], { cwd: temporaryFolder() });
  expect(refusal).toMatchObject({ status: 1, stdout: '', stderr: expect.stringMatching(message) });
});
