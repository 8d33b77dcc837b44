// Two clients that others generated from Accumulo's own IDL.
import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { METHODS } from '../../../compat/proxy/api/methods.ts';
import { EXCEPTION_FIELDS, EXCEPTIONS, NAMED_TYPES } from '../../../compat/proxy/api/types.ts';
import { temporaryFolder } from '../../support/cli.ts';
import { blockWith } from '../../support/manual.ts';
import { javaClient, pythonClient } from './clients/install.ts';
import { spawnProxy } from './support.ts';

test("the 72 methods and their types are declared as in Python's stubs", async ({ skip }) => {
  const theirs = JSON.parse(await (await pythonClient(skip))('declarations'));
  const enums = NAMED_TYPES.filter((type) => 'numbers' in type);
  // The stubs know an enum as its number.
  const wireName = ({ name }) =>
    name.replace(/\w+/g, (word) => (enums.some((each) => each.name === word) ? 'i32' : word));
  const lines = (fields, firstId = 1) =>
    Object.entries(fields).map(([name, type], i) => `${firstId + i}: ${wireName(type)} ${name}`);
  const ours = Object.fromEntries([
    ...NAMED_TYPES.map((type) => [
      type.name,
      'numbers' in type ? Object.entries(type.numbers).map((pair) => pair.join(' = ')) : lines(type.fields),
    ]),
    ...Object.values(EXCEPTIONS).map((name) => [name, lines(EXCEPTION_FIELDS)]),
    ...Object.entries(METHODS).flatMap(([name, { args, reply, result }]) => [
      [`${name}_args`, lines(args.fields)],
      [`${name}_result`, lines(reply.fields, result === undefined ? 1 : 0)],
    ]),
  ]);

  expect(Object.keys(theirs).filter((name) => name.endsWith('_args'))).toHaveLength(72);
  for (const [name, expected] of Object.entries(theirs)) {
    // Callers never name the fields of a reply. Elsewhere, later releases have added fields at the end.
    const unnamed = (fields) => fields.map((field) => field.replace(/ \w+$/, ''));
    if (name.endsWith('_result')) expect(unnamed(ours[name]), name).toEqual(unnamed(expected));
    else expect(ours[name]?.slice(0, expected.length), name).toEqual(expected);
  }
});

test("Python's stubs work against a mock instance", async ({ skip }) => {
  const client = await pythonClient(skip);
  const { port, stop } = await spawnProxy(['--mock', '--port', '0']);
  for (const protocol of ['compact', 'binary']) expect(await client(`${port}`, protocol)).toBe('passed\n');
  expect(await stop()).toMatchObject({ status: 0, stderr: '' });
});

test("the manual's Python client prints what it says", async ({ skip }) => {
  const { code, prints } = blockWith('docs/proxy.md', 'AccumuloProxy.Client');
  // These stubs are one package deeper than those that Thrift's compiler makes of our IDL.
  const program = code.replaceAll('from accumulo', 'from accumulo.proxy').replace('42424', 'int(sys.argv[1])');
  const client = await pythonClient(skip, ['-c', `import sys\n${program}`]);
  const { port } = await spawnProxy(['--mock', '--port', '0']);
  expect((await client(`${port}`)).trimEnd().split('\n')).toEqual(prints);
});

test("Java's client works against a mini cluster, which is then removed", async ({ skip }) => {
  const client = await javaClient(skip);
  const temporary = temporaryFolder();
  const { port, stop } = await spawnProxy(['--mini', '--port', '0'], { TMPDIR: temporary });
  const methods = (await client(`${port}`)).trim().split(/\s+/);
  expect(methods).toHaveLength(100);
  expect(methods.toSorted()).toEqual(Object.keys(METHODS).toSorted());
  expect(readdirSync(temporary)).toHaveLength(1);
  expect(await stop()).toMatchObject({ status: 0, stderr: '' });
  expect(readdirSync(temporary)).toEqual([]);
});
