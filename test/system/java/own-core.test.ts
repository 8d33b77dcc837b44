import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { dependenciesOf } from '../../../scripts/java/tools.mjs';
import { linesOf } from '../../support/cluster.ts';
import { jarOrSkip } from '../../support/java.ts';
import { startInstance } from '../../support/local-instance.ts';

const SOURCES = fileURLToPath(new URL('classes/older', import.meta.url));

test('iterators and constraints run with the accumulo-core 2.0 that their class path brings', async ({ skip }) => {
  const jars = [await jarOrSkip(skip, SOURCES), ...(await dependenciesOf('older-core', join(SOURCES, 'pom.xml')))];
  const client = await (await startInstance()).connect();
  await client.extensions.uploadJars(jars.map((jar) => ({ name: basename(jar), content: readFileSync(jar) })));
  await client.tables.create('t', { properties: { 'table.custom.colour': 'red' } });

  await client.tables.addConstraint('t', 'older.Versioned$OneUpdate');
  await client.write('t', new Mutation('r').put('f', 'q', 'v'));
  await expect(client.write('t', new Mutation('s').put('f', 'a', '').put('f', 'b', ''))).rejects.toMatchObject({
    violations: [{ code: 1, description: 'too many updates' }],
  });

  const iterators = [{ priority: 30, name: 'versioned', type: 'older.Versioned' }];
  expect(await linesOf(client.scan('t', { iterators }))).toEqual(['r f:q 2.0.1 red red']);
  await client.tables.compact('t', { iterators });
  expect(await linesOf(client.scan('t'))).toEqual(['r f:q 2.0.1 red red']);
});
