import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { startMiniCluster } from '../../../dist/cli/testing/index.js';
import { connect } from '../../../lib/client/index.ts';
import { sharedData } from '../../support/shared-data.ts';
import { execute, mockInstance } from '../../unit/shell/support.ts';

const folder = sharedData('shell');
const names = (folder === undefined ? [] : readdirSync(folder)).flatMap((file) => /^(.*)\.in$/.exec(file)?.[1] ?? []);

async function replay(instance, name) {
  const { output, status } = await execute(instance, readFileSync(join(folder, `${name}.in`), 'utf8').split('\n'));
  expect(output.replace(/^(INFO|WARN) : .*\n/gm, '')).toBe(readFileSync(join(folder, `${name}.out`), 'utf8'));
  expect(status).toBe(0);
}

describe.skipIf(folder === undefined)('sessions recorded from Accumulo', () => {
  test.for(names)('%s gives the same output on the mock', async (name) => replay(await mockInstance(), name));

  describe('on two server processes', () => {
    let cluster = null;
    beforeAll(async () => {
      cluster = await startMiniCluster({ servers: 2 });
      return () => cluster.close();
    });

    test.for(names)('%s gives the same output', async (name) => {
      const instance = { ...cluster, connect: (login) => connect({ url: cluster.url, ...login }) };
      // Starting servers for each would take most of the time, and this is all that a session leaves behind.
      expect((await execute(instance, ['deletetable -f -p .*', 'setauths -c'])).status).toBe(0);
      await replay(instance, name);
    });
  });
});
