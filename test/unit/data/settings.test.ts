import { readFileSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { MemoryCluster } from '../../../cli/testing/memory-cluster.ts';
import { PROPERTIES } from '../../../lib/data/settings/definitions.ts';
import { checkProperty, Settings } from '../../../lib/data/settings/settings.ts';
import { boolean, bounded, count, duration, fraction, memory } from '../../../lib/data/settings/types.ts';

const refusal = (text) => expect.objectContaining({ code: 'INVALID_PROPERTY', message: expect.stringContaining(text) });

test.each([
  [
    'memory',
    memory,
    { 0: 0, 7: 7, '7B': 7, '2K': 2048, '3M': 3 * 2 ** 20, '5G': 5 * 2 ** 30 },
    ['1.5G', '1MB', '1g', 'G', '9999999999G', '1constructor'],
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
  ['table', 'constructor', 'x', 'there is no such property'],
  ['table', 'gc.grace', '1m', 'not a property of a table'],
  ['system', 'instance.secret', 'x', 'only when servers start'],
  ['table', 'table.split.threshold', '1GB', "expected a size such as 512K, 64M or 1G, at least 1K, not '1GB'"],
  ['table', 'table.iterator.scan.x', '0,X', 'a priority of 1 or more'],
  ['table', 'table.security.scan.visibility.default', 'a|', 'expected a label'],
])('at the %s level, %s=%s is refused with its cure', (level, key, value, cure) => {
  expect(() => checkProperty(level, key, value)).toThrow(refusal(cure));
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

test('docs/properties.md lists the properties as they are defined (UPDATE=1 rewrites it)', () => {
  const path = new URL('../../../docs/properties.md', import.meta.url);
  const heading = '\n## All properties\n';
  const rows = Object.entries(PROPERTIES).map(([key, { type, default: usual, description }]) => {
    const cells = [`\`${key}\``, usual && `\`${usual}\``, type.expected, description];
    return `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |\n`;
  });
  const [introduction] = readFileSync(path, 'utf8').split(heading);
  const page = `${introduction}${heading}\n| Key | Default | Value | Effect |\n|---|---|---|---|\n${rows.join('')}`;
  if (process.env.UPDATE) writeFileSync(path, page);
  // The formatter may align the columns.
  const unaligned = (text) => text.replace(/ *\| */g, '|').replace(/-{3,}/g, '---');
  expect(unaligned(readFileSync(path, 'utf8'))).toBe(unaligned(page));
});
