import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cumulo, cumuloOutput, temporaryFolder } from '../../support/cli.ts';
import { jarOf, jarsIn } from '../../support/jars.ts';
import { startInstance } from '../../support/local-instance.ts';

test('jars are uploaded, listed and removed by the command, which names each mistake', async () => {
  const instance = await startInstance();
  const folder = temporaryFolder();
  const content = jarOf(['app.Top']);
  const files = { 'app.jar': content, 'My Lib.JAR': content, 'empty.jar': '', 'rules.js': '' };
  for (const [name, bytes] of Object.entries(files)) writeFileSync(join(folder, name), bytes);
  mkdirSync(join(folder, 'lib'));
  const command = (...words) => ['extension', ...words, '--data', instance.data];
  const upload = (names, ...flags) => command('upload', ...names.map((name) => join(folder, name)), ...flags);

  await cumuloOutput(upload(['app.jar', 'My Lib.JAR']));
  await cumuloOutput(upload(['app.jar'], '--context', 'v2'));
  expect((await cumuloOutput(command('list'))).trimEnd().split('\n')).toEqual([
    'JAR         CONTEXT    BYTES',
    `app.jar     v2           ${content.length}`,
    `app.jar     (default)    ${content.length}`,
    `My Lib.JAR  (default)    ${content.length}`,
  ]);

  for (const [words, message] of [
    [upload(['app.jar', 'empty.jar']), 'empty.jar is not a jar, or is cut short: it is empty'],
    [upload(['app.jar', 'rules.js']), 'Give either jars or one module'],
    [upload(['lib']), 'lib is a folder'],
    [upload(['absent.jar']), 'absent.jar: no such file'],
    [upload(['rules.js'], '--context', 'v2'), '--context is for jars'],
    [upload(['app.jar'], '--name', 'other'), '--name is for a module'],
  ])
    expect(await cumulo(words)).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });

  await cumuloOutput(command('remove', 'app.jar', '--context', 'v2'));
  await cumuloOutput(command('remove', 'My Lib.JAR'));
  expect(await jarsIn(await instance.connect())).toEqual(['app.jar']);
});
