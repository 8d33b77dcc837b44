import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { siteProperties } from '../../../cli/config/site-properties.ts';
import { temporaryFolder } from '../../support/cli.ts';

const SITE = `<?xml version="1.0" encoding="UTF-8"?>
<!-- Ours. <property><name>table.file.max</name><value>1</value></property> -->
<?xml-stylesheet type="text/xsl" href="configuration.xsl"?>
<configuration>
  <property>
    <name>vendor.agent.port</name>
    <value>2181</value>
    <description>Not <b>ours</b></description>
  </property>
  <property><name>instance.secret</name><value>DEFAULT</value></property>
  <property><name> tserver.memory.maps.max </name><value>
    80M
  </value><final>true</final></property>
  <property><name>table.file.max</name><value>007</value></property>
  <property><name>gc.grace</name><value/></property>
  <property><name>monitor.banner.text</name><value>Zoë &amp; co&#44; <![CDATA[<test>]]></value></property>
</configuration>
`;
const EXPECTED = {
  'tserver.memory.maps.max': '80M',
  'table.file.max': '007',
  'monitor.banner.text': 'Zoë & co, <test>',
};

function read(bytes) {
  const file = join(temporaryFolder(), 'site');
  writeFileSync(file, bytes);
  return siteProperties(file, []);
}

test.each([
  ['as it is', SITE],
  ['with a byte-order mark and CRLF', `\ufeff${SITE.replaceAll('\n', '\r\n')}`],
  ['after an empty line', `\n${SITE}`],
  ['in UTF-16', Buffer.from(`\ufeff${SITE.replace('UTF-8', 'UTF-16')}`, 'utf16le')],
  ['in the encoding that it declares', Buffer.from(SITE.replace('UTF-8', 'ISO-8859-1'), 'latin1')],
])('an accumulo-site.xml %s gives what applies, and names the rest', async (_, bytes) => {
  const warnings = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  onTestFinished(() => warnings.mockRestore());
  expect(await read(bytes)).toEqual(EXPECTED);
  expect(warnings.mock.calls).toEqual([
    [expect.stringMatching(/: ignoring vendor.agent.port, instance.secret, gc.grace\n$/)],
  ]);
});

const within = (properties) => `<configuration>${properties}</configuration>`;

test.each([
  [within('<property><name>table.file.max</name><value>many</value></property>'), /site: .*a whole number/],
  [within('\n<property><name>instance.secret</name><value>hid&den</value></property>'), /site, line 2: .* XML$/],
  [within('<property><value>1</value></property>'), /property 1 needs one <name>/],
  [within('<xi:include href="other.xml"/>'), /entities or includes/],
  [`<!DOCTYPE c [<!ENTITY a "b">]>${within('')}`, /entities or includes/],
  [within('<property><name>gc.grace</name><value>1m</value></property>').slice(0, -5), /not well-formed/],
  ['<project/>', /must be a <configuration>/],
])('refuses %j', async (text, message) => {
  await expect(read(text)).rejects.toThrow(message);
});

test('an empty configuration sets nothing', async () => {
  expect(await Promise.all(['<configuration/>', within('\n')].map(read))).toEqual([{}, {}]);
});
