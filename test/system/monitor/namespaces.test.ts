// Two tenants on an instance with private names. Everything that belongs to the second has "rival" in its name.
import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { type MiniCluster, startMiniCluster } from '../../../dist/cli/testing/index.js';
import { connect, Mutation } from '../../../dist/lib/client/index.js';
import { PAGE_PATHS } from '../../../tserver-fargate/monitor/paths.ts';
import { findChromium, launchBrowser } from '../../support/browser.ts';
import { card, column, eventually, go, openTab } from './tabs.ts';

const chromiumPath = findChromium();
let cluster: MiniCluster;

const entry = (row, value) => [new Mutation(row).put('f', 'q', value)];
const get = async (path, user) =>
  (await fetch(cluster.url + path, { headers: { authorization: `Basic ${btoa(`${user}:secret`)}` } })).text();

beforeAll(async () => {
  cluster = await startMiniCluster({ properties: { 'security.names.private': 'true' } });
  const { client } = cluster;
  const { namespaces, tables, security } = client;
  await namespaces.create('acme', {
    properties: {
      'namespace.quota.bytes': '1M',
      'namespace.quota.tables': '5',
      'namespace.quota.write.rate': '2M',
      'namespace.quota.read.rate': '3M',
      'table.file.max': '9',
    },
  });
  await namespaces.create('rival', { properties: { 'namespace.quota.bytes': '1K', 'namespace.quota.tables': '1' } });
  for (const table of ['acme.orders', 'acme.stock', 'rival.rival_plans', 'rival_notes']) await tables.create(table);
  for (const user of ['ann', 'bob', 'rival_user']) await security.createUser(user, 'secret');
  await security.grant('ann', 'Namespace.READ', { namespace: 'acme' });
  await security.grant('bob', 'Table.READ', { table: 'acme.stock' });
  await security.grant('rival_user', 'Namespace.WRITE', { namespace: 'rival' });
  await client.write('acme.orders', entry('order1', 'anvil'));

  await using rival = await connect({ url: cluster.url, user: 'rival_user', password: 'secret' });
  const trace = await client.startTrace('rival_trace');
  await trace.run(() => client.write('rival_notes', entry('a', 'v')));
  await trace.end();
  // A server refuses once the master has told it the namespace's size.
  let rows = 0;
  const write = () => rival.write('rival.rival_plans', entry(`${rows++}`, 'v'.repeat(2000)));
  await vi.waitFor(() => expect(write()).rejects.toThrow('namespace.quota.bytes'), { timeout: 30_000 });
});
afterAll(() => cluster?.close());

describe('figures for programs', () => {
  /** A metric's samples with these labels, on whichever server. */
  async function samples(name, labels) {
    const lines = (await get('/metrics', 'root')).split('\n');
    return lines
      .filter((line) => line.startsWith(`cumulo_namespace_${name}{`) && line.includes(labels))
      .map((line) => Number(line.split(' ').at(-1)));
  }
  const total = async (name, labels) => (await samples(name, labels)).reduce((a, b) => a + b, 0);
  const ACME = 'namespace="acme"';

  test('/metrics has the size, tables and quotas of each namespace, and no sample for no quota', async () => {
    const { bytes } = await cluster.client.namespaces.usage('acme');
    expect(bytes).toBeGreaterThan(0);
    const expected = {
      bytes,
      tables: 2,
      quota_bytes: 2 ** 20,
      quota_tables: 5,
      quota_write_bytes_per_second: 2 * 2 ** 20,
      quota_read_bytes_per_second: 3 * 2 ** 20,
    };
    for (const [name, value] of Object.entries(expected))
      expect([name, await samples(name, ACME)]).toEqual([name, [value]]);
    expect(await samples('quota_bytes', 'namespace=""')).toEqual([]);
  });

  test('/metrics counts the bytes, slowed calls and refused writes of each namespace', async () => {
    const { client } = cluster;
    const SLOW = 'namespace="rival_slow"';
    await client.namespaces.create('rival_slow', { properties: { 'namespace.quota.write.rate': '100K' } });
    await client.tables.create('rival_slow.t');
    let writes = 0;
    await eventually(async () => {
      await client.write('rival_slow.t', entry(`${writes++}`, 'v'.repeat(50_000)));
      return total('slowed_calls_total', `${SLOW},kind="write"`);
    }).toBeGreaterThan(0);
    expect(await total('written_bytes_total', SLOW)).toBeGreaterThan(writes * 50_000);
    expect(await total('read_bytes_total', SLOW)).toBe(0);
    await client.scan('rival_slow.t').toArray();
    expect(await total('read_bytes_total', SLOW)).toBeGreaterThan(writes * 50_000);
    expect(await total('slowed_calls_total', `${SLOW},kind="read"`)).toBe(0);
    expect(await total('refused_writes_total', SLOW)).toBe(0);
    expect(await total('refused_writes_total', 'namespace="rival"')).toBe(1);
  });

  test('/xml has each namespace with its quotas, and the finding about a full one', async () => {
    const xml = (await get('/xml', 'root')).replace(/>\s+</g, '><');
    expect(xml).toMatch(/<name>acme<\/name><tables>2<\/tables>.*?<quotas><tables>5<\/tables><bytes>1048576</);
    expect(xml).toMatch(/<severity>notice<\/severity><about>\w+<\/about><title>Namespace rival is at its size quota/);
  });

  test.each(['/json', '/xml', '/metrics'])('%s gives a tenant their own names and no others', async (path) => {
    const [forRoot, forTenant] = [await get(path, 'root'), await get(path, 'ann')];
    expect(forRoot).toContain('rival.rival_plans');
    expect(forTenant).toContain('acme.orders');
    expect(forTenant).not.toContain('rival');
  });
});

describe.skipIf(chromiumPath === undefined)('pages in Chromium', () => {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchBrowser(chromiumPath);
  });
  afterAll(() => browser?.close());

  const open = (path, user, options = {}) => openTab(browser, path, { base: cluster.url, user, ...options });
  const cells = async (page, title, name) => {
    const row = card(page, title)
      .getByRole('row')
      .filter({ has: page.getByText(name, { exact: true }) });
    return (await row.locator('td').allInnerTexts()).map((text) => text.replace(/\s+/g, ' '));
  };

  test('an administrator sees each namespace against its quotas, and goes on to its tables and properties', async () => {
    const page = await open('/', 'root');
    await card(page, 'Verdict').getByText('Namespace rival is at its size quota').waitFor();
    await card(page, 'Activity').waitFor();
    await go(page, 'Namespaces');
    await eventually(() => cells(page, 'All namespaces', 'acme')).toEqual([
      'acme',
      'Within quotas',
      '2 of 5',
      expect.stringMatching(/^\d+ B of 1 MiB$/),
      expect.stringMatching(/B\/s of 2 MiB\/s$/),
      expect.stringMatching(/B\/s of 3 MiB\/s$/),
    ]);
    expect((await cells(page, 'All namespaces', 'rival'))[1]).toBe('At table quota At size quota');

    await page.getByRole('link', { name: 'rival', exact: true }).click();
    await eventually(() => column(page, 'Its tables', 1)).toEqual(['rival.rival_plans']);
    expect(await card(page, 'Held back by quotas').locator('dd').allInnerTexts()).toEqual(['1', '0', '0']);
    await card(page, 'Properties that are set').getByText('namespace.quota.bytes').waitFor();

    await go(page, 'Namespaces');
    await page.getByRole('link', { name: '(default)' }).click();
    await page.reload();
    await eventually(() => column(page, 'Its tables', 1)).toEqual(['rival_notes', 'trace']);
  });

  test('a namespace that is written to at its rate is shown to be at that quota', async () => {
    const { client } = cluster;
    await client.namespaces.create('rival_busy', { properties: { 'namespace.quota.write.rate': '1K' } });
    await client.tables.create('rival_busy.t');
    const page = await open('/namespaces?n=rival_busy', 'root');
    await page.getByText('Within quotas').waitFor();
    await client.write('rival_busy.t', entry('a', 'v'.repeat(500_000)));
    await page.getByText('At write quota').waitFor();
  });

  test('a right on a namespace alone leads to its tables, their inherited properties and their data', async () => {
    const page = await open('/namespaces', 'ann');
    await eventually(() => column(page, 'All namespaces', 1)).toEqual(['acme']);
    await page.getByRole('link', { name: 'acme' }).click();
    await page.getByRole('link', { name: 'acme.orders' }).click();
    await page.getByText('In the namespace acme').waitFor();
    await eventually(async () => (await cells(page, 'Properties that are set', 'table.file.max')).slice(1)).toEqual([
      expect.stringMatching(/^9 /),
      'namespace',
    ]);
    await page.getByRole('link', { name: 'Browse its data' }).click();
    await eventually(() => column(page, 'Entries', 6)).toEqual(['anvil']);
    expect(await page.getByRole('option').allInnerTexts()).toEqual(['acme.orders', 'acme.stock', '!METADATA']);
  });

  test('a right on one table shows neither its namespace nor its neighbours', async () => {
    const page = await open('/tables?t=acme.stock', 'bob');
    await card(page, 'Tablets').waitFor();
    expect(await page.getByText('In the namespace').count()).toBe(0);
    await go(page, 'Namespaces');
    await page.getByText('You have no permission on any namespace').waitFor();
    await go(page, 'Tables');
    await eventually(() => column(page, 'All tables', 1)).toEqual(['acme.stock']);
  });

  test("no page or answer names another tenant's things, or shows a withheld figure as 0", async () => {
    const { servers } = await cluster.client.instance.status();
    const page = await open('/', 'ann', { viewport: { width: 360, height: 740 } });
    await card(page, 'Verdict').waitFor();
    const answers = [];
    // An answer that a navigation cuts off has no body to read.
    page.on('response', (response) => answers.push(response.text().catch(() => '')));
    const details = ['/tables?t=acme.orders', '/namespaces?n=acme', '/namespaces?n=', '/data?t=!METADATA'];
    const shown = {};
    for (const path of [...PAGE_PATHS, ...details, ...servers.map(({ url }) => `/tservers?s=${new URL(url).host}`)]) {
      await page.goto(cluster.url + path);
      await page.getByRole('heading', { level: 1 }).waitFor();
      await page.getByRole('note').getByText('Names are private here').waitFor();
      await eventually(() => page.locator('.loading').count()).toBe(0);
      shown[path] = await page.locator('body').textContent();
      const labels = await page.locator('h2, dt, th').allInnerTexts();
      expect({
        path,
        names: shown[path].match(/\w*rival\w*/g),
        withheld: labels.filter((label) => /^(Activity|Memory|Logged|\w+ hits|Calls .*|Last run)$/.test(label)),
        alerts: await page.getByRole('alert').allInnerTexts(),
        excess: await page.evaluate(() => document.documentElement.scrollWidth - innerWidth),
      }).toEqual({ path, names: null, withheld: [], alerts: [], excess: 0 });
    }
    expect(shown['/data?t=!METADATA']).toContain('~pr');
    expect(shown['/gc']).toContain('You may not see its runs');
    expect(shown['/trace/summary']).toContain('You may not see traces');
    const answered = (await Promise.all(answers)).join();
    expect(answered).toContain('acme.orders');
    expect(answered.match(/\brival\w*/g)).toBeNull();
  }, 120_000);
});
