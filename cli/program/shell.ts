import { Command, InvalidArgumentError, Option, type ParseOptionsResult } from 'commander';
import { addConnectionOptions } from './instance-options.ts';
import { examples, repeated } from './options.ts';

/** Accumulo's short flags of two letters, which commander would read as two flags. */
const LONG_FORMS: ReadonlyMap<string, string> = new Map([
  ['-fv', '--execute-file-verbose'],
  ['-tc', '--tokenClass'],
  ['-zi', '--zooKeeperInstanceName'],
  ['-zh', '--zooKeeperHosts'],
]);

class LaunchCommand extends Command {
  override parseOptions(args: string[]): ParseOptionsResult {
    const rewritten: string[] = [];
    for (let i = 0; i < args.length; i++) {
      const flag = LONG_FORMS.get(args[i]) ?? args[i];
      rewritten.push(flag);
      const takesValue = this.options.some(
        ({ short, long, required }) => required && (flag === short || flag === long),
      );
      if (takesValue && i + 1 < args.length) rewritten.push(args[++i]);
    }
    return super.parseOptions(rewritten);
  }
}

export function registerShell(program: Command): void {
  const locators = ['url', 'data', 'fake'];
  const command = addConnectionOptions(new LaunchCommand('shell').copyInheritedSettings(program))
    .description("Open Accumulo's shell, or run its commands")
    .helpOption('-?, --help', 'display help for command')
    .option('-e, --execute-command <commands>', 'run each line, then exit')
    .option('-f, --execute-file <file>', 'run each line of the file, then go on with standard input')
    .option('--execute-file-verbose <file>', 'or -fv: as -f, with the banner, and showing each command')
    .addOption(
      new Option('--fake', 'use a new instance in memory, which ends with the shell').conflicts(['url', 'data']),
    )
    .option('--auth-timeout <minutes>', 'ask for the password again after this long idle (default: 60)', minutes)
    .option('--disable-auth-timeout', 'never ask for the password again')
    .option('--disable-tab-completion', 'take TAB as text')
    .option('--debug', "log each command's time, and show stack traces")
    .optionsGroup("Accumulo's ways to connect:")
    .addOption(new Option('-z, --zooKeeperInstance <name-and-hosts...>', 'both of the next two').conflicts(locators))
    .option('--zooKeeperInstanceName <name>', 'or -zi: the name that the instance must have')
    .addOption(new Option('--zooKeeperHosts <hosts>', "or -zh: Cumulo's HOST[:PORT], by commas").conflicts(locators))
    .option('-h, --hdfsZooInstance', 'the instance that --url, --data or their variables name (the default)')
    .option('--config-file <file>', 'instance.name, instance.zookeepers, auth.principal and auth.token')
    .option('--tokenClass <class>', 'or -tc: PasswordToken, in place of -p')
    .option('-l, --tokenProperty <key=value,...>', 'password=PASSWORD; may be repeated', repeated)
    .addHelpText('after', examples('shell', 'shell -e "scan -t places -b m"', 'shell --fake'))
    .action(async (options) => {
      const user = command.getOptionValueSource('user') === 'default' ? undefined : options.user;
      process.exitCode = await (await import('../shell/launch.ts')).launch({ ...options, user });
    });
  program.addCommand(command);
}

function minutes(text: string): number {
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a number of minutes.');
}
