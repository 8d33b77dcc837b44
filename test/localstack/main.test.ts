import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../../lib/client/index.ts';
import { BackgroundServer } from '../../localstack/background.ts';
import { temporaryFolder } from '../support/cli.ts';
import { describeOnEmulator, emulator } from '../support/emulator.ts';
import { eventually, freshStackName } from './cluster.ts';

const MAIN = fileURLToPath(new URL('../../dist/localstack/main.js', import.meta.url));

function start(...args: string[]) {
  const env = { ...process.env, CUMULO_LOCALSTACK_URL: emulator().endpoint };
  const main = new BackgroundServer('main', [process.execPath, MAIN, ...args], { folder: temporaryFolder(), env });
  onTestFinished(() => main.stop());
  return main;
}

describeOnEmulator('npm run localstack', () => {
  test('prints how to log in to two servers, and stops them when it is stopped', async () => {
    const main = start('--port', '0', '--stack', freshStackName());
    await Promise.race([main.ended, eventually(() => expect(main.output()).toContain('Ctrl-C stops it'))]);
    expect(main.failure()).toBeUndefined();
    const [, url, password] = /CUMULO_URL=(\S+) CUMULO_PASSWORD=(\S+)/.exec(main.output());
    const [, folder] = /logs +(.+)/.exec(main.output());
    const client = await connect({ url, password });
    const { servers } = await client.instance.status().finally(() => client.close());
    expect(servers).toHaveLength(2);
    expect(existsSync(folder)).toBe(true);

    main.signal('SIGTERM');
    expect(await main.ended).toBe(0);
    for (const { pid } of servers) expect(() => process.kill(pid, 0)).toThrow('ESRCH');
    expect(existsSync(folder)).toBe(false);
  });

  test('says that its port is taken', async () => {
    const { port } = new URL(emulator().endpoint);
    const main = start('--port', port);
    expect(await main.ended).toBe(1);
    expect(main.output()).toContain(`error: Cannot listen on port ${port}`);
  });
});
