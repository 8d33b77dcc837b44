// The commands and their options. Each command's code is imported only when it runs, which keeps the light ones quick.
import { Command, InvalidArgumentError, Option } from 'commander';
import { bounded, duration } from '../lib/data/settings/types.ts';
import { addConnectionOptions, dataOption, passwordOption } from './connection.ts';
import { DEFAULT_INSTANCE_NAME, DEFAULT_PORT } from './defaults.ts';
import { LOOPBACK } from './local/listen.ts';
import { registerShell } from './shell/command.ts';

export function createProgram(): Command {
  const program = new Command('cumulo')
    .description('A sorted, cell-labelled key-value store.')
    .addHelpText('after', examples('start', 'load places places.csv --row id', 'shell'));
  registerStart(program);
  registerStatus(program);
  registerShell(program);
  registerLoad(program);
  registerDump(program);
  registerRFile(program);
  registerContinuous(program);
  registerInit(program);
  registerServer(program);
  return program;
}

function registerStart(program: Command): void {
  program
    .command('start')
    .description('Run a local instance until it is interrupted')
    .option('--port <port>', 'the port to listen on; 0 picks a free one', wholeNumber(0, 65_535), DEFAULT_PORT)
    .option('--host <host>', 'the address to listen on', notEmpty, LOOPBACK)
    .option('--servers <count>', 'how many tablet-server processes to run', wholeNumber(1, 64), 1)
    .option('-o, --property <key=value>', 'a site property; may be repeated, and overrides --config', repeated)
    .option('--config <file>', 'site properties, as a JSON object or as key=value lines')
    .addOption(dataOption())
    .addOption(passwordOption('the root password of a new instance (default: a random one, kept in the folder)'))
    .option('--shell', 'on a terminal, also open the shell; leaving it stops the instance')
    .addHelpText('after', examples('start', 'start --data /srv/cumulo --servers 3 -o tserver.memory.maps.max=256M'))
    .action(async (options) => (await import('./commands/start.ts')).start(options));
}

function registerStatus(program: Command): void {
  addConnectionOptions(program.command('status'))
    .description('Show the servers and the tables')
    .option('--json', 'print one JSON object')
    .addHelpText('after', examples('status --json'))
    .action(async (options) => (await import('./commands/status.ts')).status(options));
}

function registerLoad(program: Command): void {
  const command = program
    .command('load')
    .description('Load CSV, TSV, JSON or JSON Lines into a table, which is created if needed')
    .argument('<table>')
    .argument('<files...>', 'plain or gzipped; - is standard input')
    .option('--row <columns>', "the columns whose values, joined by ':', make a row's id; @number numbers the records")
    .option('--family <family>', 'the family of every cell (default: empty)')
    .addOption(new Option('--visibility <label>', 'the label of every cell').conflicts('visibilityColumn'))
    .option('--visibility-column <column>', "the column that holds each record's label")
    .addOption(
      new Option('--format <format>', 'entries reads what dump wrote (default: from the content)').choices([
        'csv',
        'tsv',
        'json',
        'jsonl',
        'entries',
      ]),
    )
    .option('--encoding <name>', 'such as windows-1252 (default: UTF-8, or UTF-16 where the file shows it)')
    .option('--delimiter <character>', 'what separates fields, such as ";" or tab (default: from the header)')
    .option('--header-line <line>', 'the line of the header (default: the first that names --row)', wholeNumber(1))
    .option('--keep-spaces', 'keep the spaces around values that are not in quotes')
    .option('--lowercase-names', "write columns' names in lower case")
    .option('--merge-repeats', 'let records share a row id; later values replace earlier ones')
    .option('--skip-bad', 'report records that cannot be loaded and go on, instead of stopping at the first');
  addConnectionOptions(command)
    .addHelpText(
      'after',
      examples(
        'load zips zipcodes.csv --row zip_code --visibility public',
        'load strikes birdstrikes.csv --row "Flight Date,@number"',
        'dump zips -s public | cumulo load copy - --format entries',
      ),
    )
    .action(async (table, files, options) => (await import('./commands/load.ts')).load(table, files, options));
}

function registerDump(program: Command): void {
  const command = program
    .command('dump')
    .description('Write a table to standard output')
    .argument('<table>')
    .addOption(
      new Option('--format <format>', 'entries is lossless; the others are UTF-8 text, an entry to a line')
        .choices(['entries', 'jsonl', 'csv'])
        .default('entries'),
    )
    .option('-s, --authorizations <list>', 'the authorizations to scan with, separated by commas (default: none)')
    .option('--raw', 'in CSV, leave as it is text that a spreadsheet would run as a formula');
  addConnectionOptions(command)
    .addHelpText('after', examples('dump zips -s public --format csv > zips.csv'))
    .action(async (table, options) => (await import('./commands/dump.ts')).dump(table, options));
}

function registerRFile(program: Command): void {
  const rfile = program
    .command('rfile')
    .description("Read one of Cumulo's or Accumulo's data files")
    .addHelpText('after', examples('rfile info F000001.rf'));
  rfile
    .command('dump')
    .description('Write every entry, delete markers and old versions included, in the entries format')
    .argument('<file>')
    .addHelpText('after', examples('rfile dump F000001.rf | head'))
    .action(async (file) => (await import('./commands/rfile.ts')).dumpRFile(file));
  rfile
    .command('info')
    .description("Describe the file's groups, index and sizes")
    .argument('<file>')
    .addHelpText('after', examples('rfile info F000001.rf'))
    .action(async (file) => (await import('./commands/rfile.ts')).describeRFile(file));
}

function registerContinuous(program: Command): void {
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
  const load = (): Promise<typeof import('./commands/continuous.ts')> => import('./commands/continuous.ts');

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

function registerInit(program: Command): void {
  program
    .command('init')
    .description('Create an instance in a folder or in AWS resources; storage that has one is refused')
    .addOption(dataOption().conflicts(['bucket', 'table', 'stream']))
    .option('--bucket <name>', 'the S3 bucket')
    .option('--table <name>', 'the DynamoDB table')
    .option('--stream <name>', 'the Kinesis stream')
    .option('--instance-name <name>', "the instance's name", notEmpty, DEFAULT_INSTANCE_NAME)
    .addOption(passwordOption('the root password (default in a folder: a random one, kept there)'))
    .addHelpText('after', examples('init --data /srv/cumulo', 'init --bucket B --table T --stream S -p PASSWORD'))
    .action(async (options) => (await import('./commands/init.ts')).init(options));
}

function registerServer(program: Command): void {
  program
    .command('server')
    .description('Run one tablet server on AWS, configured by its environment')
    .addHelpText('after', SERVER_HELP)
    .action(async () => (await import('./commands/server.ts')).server());
}

const SERVER_HELP = `
Environment:
  CUMULO_BUCKET, CUMULO_TABLE, CUMULO_STREAM  the S3 bucket, DynamoDB table and Kinesis stream
  CUMULO_GC_FUNCTION, CUMULO_SPLIT_FUNCTION, CUMULO_RECOVERY_SORT_FUNCTION
                          the jobs' Lambda functions (default: the master runs the jobs)
  AWS_REGION              the region; AWS_ENDPOINT_URL names an emulator
  CUMULO_SECRET           the secret that the instance's servers share
  CUMULO_ROOT_PASSWORD    if set, creates the instance when there is none
  CUMULO_INSTANCE_NAME    its name (default: cumulo)
  CUMULO_HOST             the address to listen on (default: 127.0.0.1)
  CUMULO_PORT             the port (default: 9997)
  CUMULO_ADVERTISED_HOST  the address at which others reach it (default: the ECS task's)
  CUMULO_PROPERTIES       site properties, as a JSON object

Example:
  AWS_REGION=R CUMULO_BUCKET=B CUMULO_TABLE=T CUMULO_STREAM=S CUMULO_SECRET=… cumulo server`;

function examples(...lines: string[]): string {
  return `\n${lines.length === 1 ? 'Example' : 'Examples'}:\n${lines.map((line) => `  cumulo ${line}`).join('\n')}`;
}

function wholeNumber(least: number, most = 2 ** 31): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

function durationMs(text: string): number {
  const milliseconds = bounded(duration, '1ms', '24d').parse(text);
  if (milliseconds === undefined) throw new InvalidArgumentError('Give a time of up to 24d, such as 90s or 2h.');
  return milliseconds;
}

function notEmpty(text: string): string {
  if (text === '') throw new InvalidArgumentError('It cannot be empty.');
  return text;
}

function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}
