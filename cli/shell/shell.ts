import { homedir } from 'node:os';
import { join } from 'node:path';
import { invalid } from '../../lib/base/errors.ts';
import { connect } from '../../lib/client/connect.ts';
import type { LoginOptions } from '../../lib/client/credentials.ts';
import { print, terminalSafe } from '../printing/output.ts';
import type { Target } from '../support/connection.ts';
import { banner } from './banner.ts';
import { COMMAND_GROUPS } from './commands/index.ts';
import { completions } from './completion.ts';
import type { LogIn, Shell } from './declaration.ts';
import { History } from './history.ts';
import { Interpreter } from './interpreter.ts';
import type { Io } from './io/io.ts';
import { PipedIo } from './io/piped.ts';
import { TerminalIo } from './io/terminal.ts';

export interface Script {
  readonly lines: readonly string[];
  /** Whether to show the banner and each command. */
  readonly verbose: boolean;
  /** Whether standard input is read afterwards. */
  readonly thenInput: boolean;
}

export interface ShellOptions {
  readonly script?: Script;
  /** After this long idle the password is asked for again. @default never */
  readonly authTimeoutMs?: number;
  /** @default true */
  readonly tabCompletion?: boolean;
  readonly debug?: boolean;
  /** @default standard input and output */
  readonly io?: Io;
  /** @default ~/.accumulo/shell_history.txt */
  readonly historyFile?: string;
}

export interface Account {
  readonly user: string;
  /** Asked for if it is missing. */
  readonly password: string | undefined;
  /** Takes the place of the user and the password. */
  readonly token?: string;
  readonly logIn: LogIn;
}

/** A status of 256 would read as success. */
const MAX_STATUS = 255;

/** Resolves to the exit status: the number of commands that failed. */
export function runShell({ url, user, password }: Target, options?: ShellOptions): Promise<number> {
  return runShellAs({ user, password, logIn: (login) => connect({ url, ...login }) }, options);
}

export async function runShellAs(account: Account, options: ShellOptions = {}): Promise<number> {
  const { script, authTimeoutMs, historyFile = join(homedir(), '.accumulo', 'shell_history.txt') } = options;
  const io = options.io ?? (process.stdin.isTTY ? new TerminalIo() : new PipedIo(process.stdin, print));
  let shell: Interpreter | undefined;
  try {
    const verbose = script?.verbose ?? true;
    const history = new History(historyFile);
    const setup = { groups: COMMAND_GROUPS, io, history, logIn: account.logIn, verbose, authTimeoutMs };
    const client = await account.logIn(await loginOf(account, io));
    shell = new Interpreter(setup, account.user, client);
    if (account.token !== undefined) shell.user = await client.security.whoami();
    shell.debug = options.debug ?? false;
    if (verbose) await shell.out.say(banner(shell.client));
    if (script !== undefined) await shell.runScript(script.lines, { echo: script.verbose });
    if (script?.thenInput ?? true) await readCommands(shell, options.tabCompletion ?? true);
    return Math.min(shell.failures, MAX_STATUS);
  } finally {
    io.close();
    await shell?.client.close();
  }
}

async function loginOf({ user, password: given, token }: Account, io: Io): Promise<LoginOptions> {
  if (token !== undefined) return { token };
  const password = given ?? (await io.readPassword('Password: '));
  if (password === undefined) throw invalid(`Give the password of ${user} with -p or in CUMULO_PASSWORD`);
  return { user, password };
}

async function readCommands(shell: Interpreter, tabCompletion: boolean): Promise<void> {
  const { io, history, authTimeoutMs = Number.POSITIVE_INFINITY } = shell.setup;
  const complete = tabCompletion ? (typed: string) => completions(shell, typed) : undefined;
  let locked = false;
  while (!shell.exited) {
    // The wall clock, because time that the machine spends asleep is idle time too.
    const idleSinceMs = Date.now();
    const line = await io.readCommand(terminalSafe(shell.prompt), { history: history.lines, complete });
    if (line === undefined) return;
    locked ||= Date.now() - idleSinceMs >= authTimeoutMs;
    if (locked && line.trim() !== '') {
      await shell.attempt(async () => {
        locked = !(await reauthenticate(shell));
      });
    }
    if (locked) continue;
    history.add(line, { save: io.typed });
    await shell.execute(line);
  }
}

async function reauthenticate({ out, client, user, call }: Shell): Promise<boolean> {
  await out.say('Shell has been idle for too long. Please re-authenticate.');
  for (;;) {
    const password = await out.askPassword(`Enter current password for '${user}': `);
    if (password === undefined) return false;
    if (await client.security.authenticate(user, password, call)) return true;
    await out.say('Invalid password.');
  }
}
