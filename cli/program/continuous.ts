import type { Command } from 'commander';
import { addConnectionOptions } from './instance-options.ts';
import { durationMs, examples, wholeNumber } from './options.ts';

export function registerContinuous(program: Command): void {
  const continuous = program
    .command('continuous')
    .description('Test an instance for lost, corrupt and doubled writes, with entries that vouch for each other')
    .addHelpText('after', examples('continuous ingest --duration 10m', 'continuous verify'));
  const step = (name: string, description: string, example: string): Command =>
    addConnectionOptions(continuous.command(name))
      .description(description)
      .argument('[table]', 'the table', 'continuous')
      .addHelpText('after', examples(`continuous ${name} ${example}`));
  const withEnd = (command: Command): Command =>
    command
      .option('--entries <count>', 'end after this many entries', wholeNumber(1, 10 ** 14))
      .option('--duration <time>', 'end after this long, such as 90s or 2h', durationMs);
  const load = (): Promise<typeof import('../commands/continuous.ts')> => import('../commands/continuous.ts');

  withEnd(step('ingest', 'Write linked entries to a table, which is created if needed', '--duration 1h --rate 20000'))
    .option('--rate <count>', 'entries per second (default: as many as the instance takes)', wholeNumber(1))
    .action(async (table, options) => (await load()).continuousIngest(table, options));
  withEnd(step('walk', 'Follow links from random entries; it may run during an ingest', '--duration 1m')).action(
    async (table, options) => (await load()).continuousWalk(table, options),
  );
  step('verify', 'Check every entry, once no ingest is running', '--url http://127.0.0.1:9997').action(
    async (table, options) => (await load()).continuousVerify(table, options),
  );
}
