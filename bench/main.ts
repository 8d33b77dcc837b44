import { constants } from 'node:os';
import { Argument, Command, InvalidArgumentError, Option } from 'commander';
import { agitatedIngest } from './agitate.ts';
import { bulkLoad } from './bulk-load.ts';
import { cloud } from './cloud.ts';
import { failover } from './failover.ts';
import type { Report } from './measure.ts';
import { memory } from './memory.ts';
import { python } from './python.ts';
import { reshape } from './reshape.ts';
import { speed } from './speed.ts';
import { tracing } from './tracing.ts';

interface Options {
  readonly entries?: number;
  readonly minutes?: number;
  readonly idleSeconds?: number;
  readonly on?: 'local' | 'localstack';
}

type Benchmark = (report: Report, options: Options) => Promise<void>;

const BENCHMARKS: Record<string, readonly Benchmark[]> = {
  speed: [speed],
  memory: [memory],
  failover: [failover],
  cloud: [cloud],
  reshape: [reshape],
  python: [python],
  tracing: [tracing],
  'bulk-load': [bulkLoad],
  all: [speed, memory, failover, cloud],
  agitate: [agitatedIngest],
};

const print: Report = (name, value) => console.log(`${name} ${Number.isInteger(value) ? value : value.toFixed(3)}`);

function entryCount(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= 2e9) return Number(text);
  throw new InvalidArgumentError('Give a whole number from 1 to 2000000000.');
}

function amountOfTime(text: string): number {
  if (/^\d+(\.\d+)?$/.test(text) && Number(text) > 0 && Number(text) <= 10_000) return Number(text);
  throw new InvalidArgumentError('Give a number above 0 and up to 10000.');
}

// An orderly exit ends the servers and removes their folders.
for (const signal of ['SIGINT', 'SIGTERM'] as const)
  process.on(signal, () => process.exit(128 + constants.signals[signal]));

await new Command('npm run bench --')
  .description('Measure Cumulo through its client, and print one "name value" line per figure. It needs Linux.')
  .addArgument(new Argument('[benchmark]').choices(Object.keys(BENCHMARKS)).default('speed'))
  .option('--entries <count>', "how many entries to write (default: the benchmark's own)", entryCount)
  .option(
    '--idle-seconds <seconds>',
    'for cloud: how long to count the requests of an idle server (default: 20)',
    amountOfTime,
  )
  .option('--minutes <minutes>', 'for agitate: the time to spread the entries over (default: 30)', amountOfTime)
  .addOption(new Option('--on <adapters>', 'for agitate: where to run').choices(['local', 'localstack']))
  .action(async (name: string, options: Options) => {
    for (const benchmark of BENCHMARKS[name]) await benchmark(print, options);
  })
  .parseAsync();
