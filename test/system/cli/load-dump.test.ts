import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { cumulo, spawnCumulo } from '../../support/cli.ts';
import { startInstance } from '../../support/local-instance.ts';

async function setUp() {
  const instance = await startInstance();
  const run = (args, input = '') => cumulo([...args, '--data', instance.data], { input });
  return { instance, run, client: await instance.connect() };
}

test('load reads back every byte that dump wrote, and dump says when labels hid entries', async () => {
  const { client, run } = await setUp();
  const bytes = Uint8Array.from({ length: 256 }, (_, byte) => byte);
  await client.security.setAuthorizations('root', ['a', 'b']);
  await client.tables.create('t');
  await client.write('t', [
    new Mutation(bytes).put(bytes, bytes, bytes, { visibility: 'a&b', timestamp: -(2n ** 63n) }),
    new Mutation('r').put('f', 'q', '=1+1', { timestamp: 5 }),
  ]);

  const dumped = await run(['dump', 't', '-s', 'a,b']);
  expect(dumped).toMatchObject({ stdout: expect.stringMatching(/^([ -~]+\n){2}$/), stderr: '' });
  expect(await run(['load', 'copy', '-', '--format', 'entries'], dumped.stdout)).toMatchObject({ status: 0 });
  const contents = async (table) =>
    (await client.scan(table, { authorizations: ['a', 'b'] }).toArray()).map(({ key, value }) => ({ key, value }));
  expect(await contents('copy')).toEqual(await contents('t'));

  expect(await run(['dump', 't', '--format', 'csv'])).toMatchObject({
    stdout: "row,family,qualifier,visibility,timestamp,value\nr,f,q,,5,'=1+1\n",
    stderr: expect.stringContaining('-s a,b'),
  });
});

test('a bad record in a small file leaves nothing behind, unless it may be skipped', async () => {
  const { client, run } = await setUp();
  const file = 'id,x\n1,a\n1,b\n2,\n3,c\n';
  expect(await run(['load', 't', '-', '--row', 'id'], file)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^error: standard input, line 3: .*repeats.*\n.*--skip-bad. Nothing was loaded\n$/),
  });
  expect(await client.tables.exists('t')).toBe(false);

  expect(await run(['load', 't', '-', '--row', 'id', '--skip-bad'], file)).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/line 3: .*\n.*line 4: .*\nLoaded 2 records \(2 cells\) into t, and left out 2/),
  });
  expect((await client.scan('t').toArray()).map((entry) => entry.toText().value)).toEqual(['a', 'c']);
});

test('a bad record late in a large file keeps all before it, and a closed pipe ends dump quietly', async () => {
  const { instance, client, run } = await setUp();
  const lines = Array.from({ length: 40_000 }, (_, i) => `${i},${'v'.repeat(1000)}\n`);
  expect(await run(['load', 't', '-', '--row', 'id'], `id,x\n${lines.join('')}ragged\nlater,v\n`)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/line 40002: it has 1 field.*The first 40,000 records were loaded/s),
  });
  expect(await client.scan('t').toArray()).toHaveLength(40_000);

  const dump = spawnCumulo(['dump', 't', '--data', instance.data]);
  await once(dump.child.stdout, 'data');
  dump.child.stdout.destroy();
  expect(await dump.ended).toMatchObject({ status: 0, stderr: '' });
});

test.each([
  ['--no-quotes', ['--row', 'id'], 'id\tx\n1\t"a\n2\tb"\n', ['"a', 'b"']],
  ['--quotes', ['--row', 'id'], 'id\tx\n1\t"a\n2\tb"\n', ['a\n2\tb']],
  ['--no-header', ['--row', '@number'], '1,a\n2,b\n', ['1', 'a', '2', 'b']],
  ['--records-in=b', ['--row', 'id'], '{"a":[{"id":1,"x":2}],"b":[{"id":3,"x":4}]}', ['4']],
])('a doubt loads nothing, and names %s, which settles it', async (flag, mapping, file, values) => {
  const { client, run } = await setUp();
  const doubt = await run(['load', 't', '-', ...mapping], file);
  expect(doubt).toMatchObject({ status: 1, stderr: expect.stringMatching(/^error: .*\n.*Nothing was loaded\n$/) });
  expect(doubt.stderr).toContain(flag.split('=')[0]);
  expect(await run(['load', 't', '-', ...mapping, flag], file)).toMatchObject({ status: 0 });
  expect((await client.scan('t').toArray()).map((entry) => entry.toText().value)).toEqual(values);
});

test('Windows-1252 that shows itself late on standard input is loaded, and dump keeps U+FEFF', async () => {
  const { run } = await setUp();
  const ascii = Array.from({ length: 700 }, (_, i) => `${i},${'v'.repeat(1000)}\r\n`).join('');
  expect(
    await run(['load', 't', '-', '--row', 'id'], Buffer.from(`id,x\r\n${ascii}y,\x80 \xe9`, 'latin1')),
  ).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/^standard input, line 702: .*Windows-1252.*\nLoaded 701 records/),
  });
  await run(['load', 't', '-', '--row', 'id'], '{"id":"z","x":"\\ufeffabc"}');
  const dumped = (await run(['dump', 't', '--format', 'jsonl'])).stdout.trimEnd().split('\n');
  expect(dumped.slice(-2).map((line) => JSON.parse(line).value)).toEqual(['€ é', '\ufeffabc']);
});

test('the -s that dump suggests works when it is pasted into a shell', async () => {
  const { client, run } = await setUp();
  const labels = ['médical', "o'neil $HOME"];
  await client.security.setAuthorizations('root', labels);
  await client.tables.create('t');
  await client.write(
    't',
    new Mutation('r').put('f', 'q', 'v', { visibility: labels.map((each) => `"${each}"`).join('&') }),
  );

  const suggested = /add (-s .*)/.exec((await run(['dump', 't'])).stderr)[1];
  const flags = execFileSync('sh', ['-c', `printf '%s\\n' ${suggested}`], { encoding: 'utf8' })
    .trimEnd()
    .split('\n');
  expect(await run(['dump', 't', ...flags])).toMatchObject({ status: 0, stdout: expect.stringMatching(/^\["r"/) });
});
