import { Argument, Command } from 'commander';
import { type Client, CumuloError, connect } from 'cumulo';
import { createMockInstance } from 'cumulo/testing';
import type { LogIn } from './support/example.ts';

const EXAMPLES = [
  'reversed-domains',
  'time-order',
  'secondary-index',
  'live-index',
  'graph',
  'document-search',
  'statistics',
  'query-service',
  'custom-code',
  'tenants',
];

async function run(name: string, { url }: { url?: string }): Promise<void> {
  const example: (client: Client, logIn: LogIn) => Promise<void> = (await import(`./${name}.js`)).default;
  if (url === undefined) {
    await using mock = await createMockInstance();
    await example(mock.client, mock.connect);
    return;
  }
  const { CUMULO_USER: user, CUMULO_PASSWORD: password } = process.env;
  if (!password) throw new CumuloError('BAD_CREDENTIALS', 'With --url, set CUMULO_PASSWORD');
  await using client = await connect({ url, user, password });
  await example(client, (login) => connect({ url, ...login }));
}

const command = new Command('npm run example --')
  .description('Run an example. It replaces the tables of its last run, whose names start with example_.')
  .addArgument(new Argument('<name>').choices(EXAMPLES))
  .option('--url <url>', 'an instance to use, as CUMULO_USER with CUMULO_PASSWORD (default: a mock)')
  .showHelpAfterError()
  .action(run);

await command.parseAsync().catch((error) => {
  if (!(error instanceof CumuloError)) throw error;
  console.error(error.message);
  process.exitCode = 1;
});
