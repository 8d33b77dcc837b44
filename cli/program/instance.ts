import type { Command } from 'commander';
import { LOOPBACK } from '../../lib/host/listen.ts';
import { DEFAULT_INSTANCE_NAME, DEFAULT_PORT } from '../config/defaults.ts';
import { addConnectionOptions, addStorageOptions, dataOption, passwordOption } from './instance-options.ts';
import { examples, notEmpty, repeated, wholeNumber } from './options.ts';

export function registerStart(program: Command): void {
  program
    .command('start')
    .description('Run a local instance until it is interrupted')
    .option('--port <port>', 'the port to listen on; 0 picks a free one', wholeNumber(0, 65_535), DEFAULT_PORT)
    .option('--host <host>', 'the address to listen on', notEmpty, LOOPBACK)
    .option('--servers <count>', 'how many tablet-server processes to run', wholeNumber(1, 64), 1)
    .option('-o, --property <key=value>', 'a site property; may be repeated, and overrides --config', repeated)
    .option('--config <file>', 'site properties, as JSON, key=value lines or an accumulo-site.xml')
    .addOption(dataOption())
    .addOption(passwordOption('the root password of a new instance (default: a random one, kept in the folder)'))
    .option(
      '--bridge-port <port>',
      "also serve Accumulo's Java clients, on this port; 0 picks a free one",
      wholeNumber(0, 65_535),
    )
    .option('--bridge-files <dir>', 'the folder in which those clients may import and export (default: none)', notEmpty)
    .option('--bridge-volume <dir>', "a folder in which they can open the tables' files (default: none)", notEmpty)
    .option('--bridge-instance-name <name>', 'the only instance.name that they may give (default: any)', notEmpty)
    .option('--shell', 'on a terminal, also open the shell; leaving it stops the instance')
    .addHelpText('after', examples('start', 'start --data /srv/cumulo --servers 3 -o tserver.memory.maps.max=256M'))
    .action(async (options) => (await import('../commands/start.ts')).start(options));
}

export function registerStatus(program: Command): void {
  addConnectionOptions(program.command('status'))
    .description('Show the servers and the tables')
    .option('--json', 'print one JSON object')
    .addHelpText('after', examples('status --json'))
    .action(async (options) => (await import('../commands/status.ts')).status(options));
}

export function registerInit(program: Command): void {
  addStorageOptions(program.command('init'))
    .description('Create an instance in a folder or in AWS resources; storage that has one is refused')
    .option('--instance-name <name>', "the instance's name", notEmpty, DEFAULT_INSTANCE_NAME)
    .addOption(passwordOption('the root password (default in a folder: a random one, kept there)'))
    .option('--reset-security', "in an existing instance: set root's password, and drop all other users")
    .option('--clear-instance-name', 'accepted as in Accumulo; no instance can hold the name of another')
    .addHelpText('after', examples('init --data /srv/cumulo', 'init --bucket B --table T --stream S -p PASSWORD'))
    .action(async (options) => (await import('../commands/init.ts')).init(options));
}

export function registerServer(program: Command): void {
  program
    .command('server')
    .description('Run one tablet server on AWS, configured by its environment')
    .addHelpText('after', SERVER_HELP)
    .action(async () => (await import('../commands/server.ts')).server());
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
  CUMULO_BRIDGE_PORT      if set, also serves Accumulo's Java clients, on this port
  CUMULO_ADVERTISED_HOST  the address at which others reach it (default: the ECS task's)
  CUMULO_PROPERTIES       site properties, as a JSON object

Example:
  AWS_REGION=R CUMULO_BUCKET=B CUMULO_TABLE=T CUMULO_STREAM=S CUMULO_SECRET=… cumulo server`;
