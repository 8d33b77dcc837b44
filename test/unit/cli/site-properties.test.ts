import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseProperties, siteProperties } from '../../../cli/config/site-properties.ts';
import { temporaryFolder } from '../../support/cli.ts';

const EXPECTED = { 'table.file.max': '7', 'table.custom.note': 'a=b: é', 'table.bloom.enabled': 'true' };

test.each([
  ['JSON', '{"table.file.max": 7, "table.custom.note": "a=b: é", "table.bloom.enabled": true}'],
  ['key=value', '# comment\r\ntable.file.max = 7 \r\n\r\ntable.custom.note=a=b: é\r\ntable.bloom.enabled=true'],
  ['Java', '! comment\ntable.file.max: 7\ntable.custom.note a\\=b\\: \\\n    \\u00e9\ntable.bloom.enabled\ttrue\n'],
])('reads %s, however it was saved, and -o overrides it', async (_, text) => {
  const file = join(temporaryFolder(), 'site');
  for (const bytes of [text, `\ufeff${text}`, Buffer.from(`\ufeff${text}`, 'utf16le')]) {
    writeFileSync(file, bytes);
    expect(await siteProperties(file, [])).toEqual(EXPECTED);
  }
  expect(await siteProperties(file, ['table.file.max=9'])).toEqual({ ...EXPECTED, 'table.file.max': '9' });
});

test.each([
  ['\ntable.file.mx=7', /^site, line 2: .*Did you mean table.file.max/],
  ['table.file.max=many', /^site, line 1: .*a whole number/],
  ['table.file.max', /^site, line 1: expected key=value/],
  ['<configuration/>', /is XML/],
  ['{"instance.secret": hidden}', /^site is not valid JSON( \(at position \d+\))?$/],
  ['{"table": {"file.max": 7}}', /one flat object/],
])('refuses %j', (text, message) => {
  expect(() => parseProperties(text, 'site')).toThrow(message);
});
