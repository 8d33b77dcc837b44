import { fileURLToPath } from 'node:url';
import { runInNewContext } from 'node:vm';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { startInstance } from '../../support/local-instance.ts';
import { pathsOf } from '../../support/traces.ts';

const rows = (prefix, count) =>
  Array.from({ length: count }, (_, i) => new Mutation(`${prefix}${i}`).put('f', 'q', 'v'));

test('one trace spans the client and two servers, on either transport', async () => {
  const instance = await startInstance({ servers: 2 });
  const root = await instance.connect();
  await root.tables.create('t');
  await root.write('t', rows('a', 1));
  const [{ server: owner }] = await root.tables.listTablets('t');
  const { url: door } = (await instance.servers()).find(({ url }) => url !== owner);
  const places = { '127.0.0.1': 'client', [new URL(door).host]: 'door', [new URL(owner).host]: 'owner' };

  for (const transport of ['websocket', 'http']) {
    const client = await instance.connect({ url: door, transport, direct: false });
    const trace = await client.startTrace('order');
    await trace.run(() => client.write('t', rows('b', 1)));
    await trace.end();
    expect(pathsOf(await client.instance.getTrace(trace.id), ({ host, name }) => `${places[host]} ${name}`)).toContain(
      'client order > client call write > door write > door call write > owner write > owner tablet.write > owner log.append',
    );
  }
});

test('/metrics needs a login, and its figures equal the work that was done on all servers', async () => {
  const instance = await startInstance({ servers: 2 });
  const client = await instance.connect({ direct: false });
  await client.tables.create('ledger', { splits: ['m'] });
  for (let i = 0; i < 7; i++) await client.write('ledger', [...rows(`a${i}-`, 10), ...rows(`x${i}-`, 5)]);
  await client.tables.flush('ledger');
  await client.scan('ledger').toArray();
  await client.write('missing', rows('a', 1), { tableId: 'none' }).catch(() => {});

  const ready = await fetch(`${instance.url}/ready`);
  expect([ready.status, await ready.json()]).toEqual([200, { status: 'ready' }]);
  const refused = await fetch(`${instance.url}/metrics`);
  expect([refused.status, await refused.text()]).toEqual([401, expect.not.stringContaining('ledger')]);
  const headers = { authorization: `Basic ${btoa(`root:${instance.password}`)}` };
  const lines = (await (await fetch(`${instance.url}/metrics`, { headers })).text()).trimEnd().split('\n');
  for (const line of lines) expect(line).toMatch(/^(# (HELP|TYPE) \w+ .+|\w+(\{(\w+="[^"]*",?)+\})? \d[\d.e+-]*)$/);
  expect(new Set(lines.map((line) => line.replace(/ [\d.e+-]+$/, ''))).size).toBe(lines.length);
  const sum = (name, label = '') =>
    lines
      .filter((line) => line.startsWith(`cumulo_${name}{`) && line.includes(label))
      .reduce((total, line) => total + Number(line.split(' ').at(-1)), 0);

  expect({
    up: sum('server_up'),
    written: sum('entries_written_total', 'table="ledger"'),
    scanned: sum('entries_scanned_total', 'table="ledger"'),
    writes: sum('call_duration_seconds_count', 'method="write"'),
    inBuckets: sum('call_duration_seconds_bucket', 'method="write",le="+Inf"'),
    failed: sum('call_errors_total', 'method="write"'),
  }).toEqual({ up: 2, written: 105, scanned: 105, writes: 8, inBuckets: 8, failed: 1 });
});

test('a bundle for browsers traces with only web globals', async () => {
  const { url, password } = await startInstance();
  const contents = `import { connect } from 'cumulo';
    globalThis.spans = connect({ url: '${url}', password: '${password}' }).then(async (client) => {
      const trace = await client.startTrace('page');
      await trace.span('load', async () => {
        await client.tables.list();
        await client.instance.getProperties();
      });
      await client.security.listUsers();
      await trace.end();
      return client.instance.getTrace(trace.id);
    });`;
  const stdin = { contents, resolveDir: fileURLToPath(new URL('../../../', import.meta.url)) };
  const { outputFiles } = await build({ stdin, bundle: true, platform: 'browser', write: false });
  const globals = 'fetch URL AbortController AbortSignal TextEncoder TextDecoder atob btoa crypto performance';
  const names = [...globals.split(' '), 'setTimeout', 'clearTimeout', 'Uint8Array'];
  const page = Object.fromEntries(names.map((name) => [name, globalThis[name]]));
  runInNewContext(outputFiles[0].text, page);

  expect(pathsOf([...(await page.spans)]).filter((path) => !path.includes('records.'))).toEqual([
    'page',
    'page > load',
    'page > load > call instance.properties',
    'page > load > call instance.properties > instance.properties',
    'page > load > call tables.list',
    'page > load > call tables.list > tables.list',
  ]);
});
