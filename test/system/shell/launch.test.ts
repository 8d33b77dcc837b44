import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { cumulo, cumuloOutput, spawnCumulo, temporaryFolder } from '../../support/cli.ts';
import { startInstance } from '../../support/local-instance.ts';
import { startIssuer } from '../../support/oidc-issuer.ts';

function fileWith(content) {
  const file = join(temporaryFolder(), 'file');
  writeFileSync(file, content);
  return file;
}

test('-e keeps data in a folder, and its status is the number of failures', async () => {
  const shell = ['shell', '--data', temporaryFolder(), '-e'];
  expect(await cumuloOutput([...shell, '\ufeffcreatetable t\r\ninsert r f q v'])).toBe('');
  const { status, stdout } = await cumulo([...shell, 'scan\nnothing\ntable x\nscan -t t']);
  expect(stdout).toMatch(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d,\d{3} \[shell\.Shell\] ERROR: .*Not in a table context/);
  expect(stdout).toMatch(/\nr f:q \[\]\tv\n$/);
  expect(status).toBe(2);
});

test("Accumulo's ways to name an instance and a user reach a running one", async () => {
  const { url, password } = await startInstance();
  const { host } = new URL(url);
  const whoami = (...flags) => cumulo(['shell', '-e', 'whoami', ...flags], { input: `${password}\r\n` });
  const config = fileWith(`instance.name=cumulo\r\ninstance.zookeepers = ${host}\r\nauth.token=${password}\r\n`);
  for (const flags of [
    ['-z', 'cumulo', host, '-u', 'root', '-p', password],
    ['-zi', 'cumulo', '-zh', host, '-tc', 'PasswordToken', '-l', `password=${password}`],
    ['--config-file', config],
  ]) {
    expect(await whoami(...flags)).toMatchObject({ status: 0, stdout: 'root\n' });
  }
  expect(await whoami('-h', '--url', url)).toMatchObject({ status: 0, stdout: 'Password: ******\nroot\n' });
  for (const [flags, message] of [
    [['-z', 'other', host, '-p', password], 'named cumulo, not other'],
    [['--url', url, '-p', '-fv'], 'BAD_CREDENTIALS'],
    [['--url', url, '-tc', 'PasswordToken'], 'each need the other'],
    [['--url', url, '-f', `${config}.missing`], 'Cannot read'],
  ]) {
    expect(await whoami(...flags)).toMatchObject({ status: 1, stdout: '', stderr: expect.stringContaining(message) });
  }
});

test('a token names the user, who is never asked for a password', async () => {
  const issuer = await startIssuer();
  onTestFinished(() => issuer.close());
  const { url, password } = await startInstance({ properties: issuer.site });
  await cumuloOutput(['shell', '--url', url, '-p', password, '-e', 'createuser ann --no-password']);
  const env = { CUMULO_TOKEN: await issuer.sign({ sub: 'ann' }), HOME: temporaryFolder() };
  const output = await cumuloOutput(['shell', '--url', url, '--auth-timeout', '0'], { env, input: 'whoami\n' });
  expect(output.split('- \n').at(-1)).toBe('ann@cumulo> whoami\nann\nann@cumulo> \n');
});

test('-f goes on with standard input, -fv shows what it runs, and --fake leaves no files', async () => {
  const cwd = temporaryFolder();
  const script = fileWith('\ufeffcreatetable t\r\n');
  const run = (flag) =>
    cumuloOutput(['shell', '--fake', flag, script, '-e', 'whoami'], { cwd, input: 'tables\n', env: { HOME: cwd } });
  const typed = 'root@fake t> tables\n!METADATA\nt\nroot@fake t> \n';
  expect(await run('-f')).toBe(typed);
  const verbose = await run('-fv');
  expect(verbose).toMatch(/^\nShell - Apache Accumulo Interactive Shell\n- \n- version: \d/);
  expect(verbose.split('- \n').at(-1)).toBe(`root@fake> createtable t\n${typed}`);
  expect(readdirSync(cwd)).toEqual([]);
});

test('exit ends the shell while standard input is still open', async () => {
  const { child, ended } = spawnCumulo(['shell', '--fake']);
  child.stdin.write('exit\n');
  expect(await ended).toMatchObject({ status: 0 });
});

test('a closed pipe ends the shell quietly', async () => {
  const { child, ended } = spawnCumulo(['shell', '--fake', '-e', 'help\n'.repeat(100)]);
  child.stdout.destroy();
  expect(await ended).toMatchObject({ status: 0, stderr: '' });
});

test('-? shows the flags', async () => {
  expect(await cumuloOutput(['shell', '-?'])).toContain('--execute-file-verbose');
});
