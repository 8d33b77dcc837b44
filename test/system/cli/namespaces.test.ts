import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cumulo, temporaryFolder } from '../../support/cli.ts';
import { startInstance } from '../../support/local-instance.ts';

test('every command that takes a table takes one of a namespace', async () => {
  const instance = await startInstance();
  const client = await instance.connect();
  const attempt = (...args) => cumulo([...args, '--data', instance.data]);
  const run = async (...args) => {
    const { status, stdout, stderr } = await attempt(...args);
    expect(status, `${args.join(' ')}: ${stderr}`).toBe(0);
    return stdout;
  };
  const [csv, folder] = [join(temporaryFolder(), 'places.csv'), temporaryFolder()];
  writeFileSync(csv, 'id,city\n1,Oslo\n');

  expect((await attempt('load', 'ns.t', csv, '--row', 'id')).stderr).toContain("'createnamespace ns'");
  await client.namespaces.create('ns');
  await run('load', 'ns.t', csv, '--row', 'id');
  await run('load', 'ns.sorted', csv, '--row', 'id', '--bulk');
  expect((await attempt('dump', 'ns.sortd')).stderr).toContain('Did you mean ns.sorted?');
  expect(await run('status')).toMatch(/^ns\.t +1 /m);

  await run('export', 'ns.t', folder);
  await run('import', 'ns.imported', folder);
  await client.tables.create('ns.bulk');
  await run('bulk-import', 'ns.bulk', folder);

  await run('snapshot', 'create', 'monday', 'ns.t');
  await run('snapshot', 'restore', 'monday', 'ns.t', '--as', 'ns.restored');
  await client.tables.delete('ns.t');
  await run('snapshot', 'undelete', 'ns.t');
  for (const table of ['t', 'sorted', 'imported', 'bulk', 'restored'])
    expect(await run('dump', `ns.${table}`)).toContain('Oslo');

  await run('continuous', 'ingest', 'ns.linked', '--entries', '100');
  await run('continuous', 'verify', 'ns.linked');
}, 120_000);
