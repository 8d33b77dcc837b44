// Accumulo splits a list with Java's String.split, which drops empty items from its end and keeps the others.
import { expect, test } from 'vitest';
import { accumuloConnection } from '../../../cli/shell/accumulo-flags.ts';
import { execute, mockInstance } from './support.ts';

const FILLED = ['createtable t', 'insert r "" q loaded', 'insert r tmp q 1', 'insert r tmp2 q 2', 'insert s "" q last'];
const run = async (...lines) => execute(await mockInstance(), [...FILLED, ...lines]);

test('a comma at the end of the columns does not delete the empty family', async () => {
  expect(await run('deletemany -f -c tmp,tmp2,', 'scan')).toEqual({
    status: 0,
    output: '[DELETED] r tmp:q []\n[DELETED] r tmp2:q []\nr :q []\tloaded\ns :q []\tlast\n',
  });
});

test.for([
  ['scan -c tmp,,', 'r tmp:q []\t1\n'],
  ['scan -c tmp:q,', 'r tmp:q []\t1\n'],
  ['grep q -c tmp,', 'r tmp:q []\t1\n'],
  ['egrep q -c tmp,', 'r tmp:q []\t1\n'],
  ['scan -r r -c ,tmp', 'r :q []\tloaded\nr tmp:q []\t1\n'],
  ['scan -r r -c ""', 'r :q []\tloaded\n'],
  ['setgroups g=a,b, h=c,\ngetgroups', 'g=a,b\nh=c\n'],
  ['setgroups g=,\ngetgroups', 'g=,\n'],
  ['createtable u -l g=a,\ngetgroups', 'g=a\n'],
  ['setauths -s a,b,\ndeleteauths -s b,\naddauths -s c,\ngetauths', 'a,c\n'],
  ['createtable u -prop table.group.g=a,,table.groups.enabled=g,table.file.max=7,\ngetgroups', 'g=a\n'],
  ['clonetable t u -s table.groups.enabled=g,table.group.g=a, -e table.file.max,\ngetgroups -t u', 'g=a\n'],
])('%j', async ([lines, output]) => {
  expect(await run(...lines.split('\n'))).toEqual({ status: 0, output });
});

test('columns that are only commas delete nothing', async () => {
  const { status, output } = await run('deletemany -f -c ,', 'scan -c ""');
  expect(status).toBe(1);
  expect(output).toMatch(/^ERROR.*Expected a column, not ','\n.*r :q \[\]\tloaded\ns :q \[\]\tlast\n$/s);
});

test('an empty host is left out', () => {
  expect(accumuloConnection({ zooKeeperHosts: ',a:1,,b:2,' })).toMatchObject({
    url: 'http://a:1',
    otherUrls: ['http://b:2'],
  });
  expect(() => accumuloConnection({ zooKeeperHosts: ',' })).toThrow('Expected HOST[:PORT]');
});

test('a password keeps a comma at its end', () => {
  expect(accumuloConnection({ tokenClass: 'PasswordToken', tokenProperty: ['password=a,'] }).password).toBe('a,');
});
