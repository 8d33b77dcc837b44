import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { proxySettings } from '../../../cli/config/proxy-settings.ts';
import { temporaryFolder } from '../../support/cli.ts';

const TEXT = `# Für den Proxy
useMockInstance=false
useMiniAccumulo=false
protocolFactory=org.apache.thrift.protocol.TCompactProtocol$Factory
tokenClass=org.apache.accumulo.core.client.security.tokens.PasswordToken
port=4242
maxFrameSize=2M
instance=test
zookeepers=one:9997,two
`;

function read(content, flags = {}) {
  const folder = temporaryFolder();
  const properties = join(folder, 'proxy.properties');
  writeFileSync(properties, content);
  const warnings = [];
  return { ...proxySettings({ properties, ...flags }, (warning) => warnings.push(warning)), warnings, folder };
}

test('without settings it listens on loopback, and takes no paths', () => {
  expect(proxySettings({}, expect.unreachable)).toMatchObject({
    host: '127.0.0.1',
    port: 42424,
    maxFrameBytes: 16 << 20,
    idleMs: 600_000,
    maxHandles: 1000,
    files: undefined,
    sharedLogin: undefined,
  });
});

test.each([
  ['plain', TEXT],
  ['with a byte-order mark and CRLF', `\ufeff${TEXT.replaceAll('\n', '\r\n')}`],
  ['in UTF-16', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  ['with a comment in Latin-1', Buffer.from(TEXT, 'latin1')],
  ['with spaces and colons', TEXT.replaceAll('=', ' : ').replaceAll('\n', ' \t\n  ')],
  ['as Java writes it', TEXT.replace(':', '\\:').replace(',', ',\\\n    ').replace('false', 'FALSE')],
])("reads Accumulo's file, %s", (_, content) => {
  expect(read(content)).toMatchObject({
    port: 4242,
    maxFrameBytes: 2 << 20,
    backing: { kind: 'real', instanceName: 'test', hosts: 'one:9997,two' },
    warnings: [],
  });
});

test('flags override the file, and its paths start from its folder', () => {
  const settings = read(`${TEXT}useMockInstance=true\nfiles=exports`, { port: 1 });
  expect(settings).toMatchObject({ port: 1, backing: { kind: 'mock' }, files: join(settings.folder, 'exports') });
  expect(read(`${TEXT}useMiniAccumulo=true`).backing).toEqual({ kind: 'mini' });
  expect(read(`${TEXT}useMockInstance=true`, { url: 'http://h' }).backing).toEqual({ kind: 'real', url: 'http://h' });
});

test('a setting that means nothing here is named, and an empty one is unset', () => {
  expect(read('kerberosKeytab=/k\nport=1\nport=')).toMatchObject({
    port: 42424,
    warnings: [expect.stringMatching(/line 1: the setting kerberosKeytab is ignored$/)],
  });
});

test.each([
  ['\nport=http', /line 2: port must be a whole number, from 0 to 65535, not 'http'/],
  ['useMockinstance=true', 'Did you mean useMockInstance?'],
  ['protocolFactory=org.apache.thrift.protocol.TJSONProtocol$Factory', 'TCompactProtocol or TBinaryProtocol'],
  ['thriftServerType=ssl', 'without TLS or SASL'],
  ['tokenClass=a.KerberosToken', 'a password, which is the only token'],
  ['# nothing', 'holds no settings'],
  ['sharedSecret=s', 'needs the password of root in auth.token'],
  ['url=http://h\ndata=d', 'either url or data'],
  [Buffer.from('auth.token=pä', 'latin1'), 'line 1: this is not UTF-8 text'],
])('refuses %j', (content, message) => {
  expect(() => read(content)).toThrow(message);
});
