import { toText } from '../../lib/base/bytes.ts';
import { CumuloError, hasCode, messageOf } from '../../lib/base/errors.ts';
import { systemRuntime } from '../../lib/base/runtime/system.ts';
import { ignore, within } from '../../lib/base/runtime/waiting.ts';
import type { WaitOptions } from '../../lib/client/admin/operation.ts';
import type { Client } from '../../lib/client/client.ts';
import type { Trace } from '../../lib/client/trace.ts';
import { describeFailure, hasSystemCode } from '../../lib/host/system-error.ts';
import type { IteratorSetting } from '../../lib/settings/iterator-setting.ts';
import { nearest } from '../support/nearest.ts';
import { parseArguments } from './arguments.ts';
import type { Command, Shell, ShellSetup } from './declaration.ts';
import { Dialogue } from './dialogue.ts';
import { exceptionOf, interruption, ShellError } from './errors.ts';
import { describeProgress } from './operations.ts';
import { tokenize } from './tokens.ts';
import { UNSUPPORTED_COMMANDS } from './unsupported.ts';
import { usage } from './usage.ts';

const MAX_SCRIPT_DEPTH = 32;

/** Runs lines of commands. */
export class Interpreter implements Shell {
  readonly out: Dialogue;
  readonly clock = systemRuntime().clock;
  readonly commandNames: readonly string[];
  table: string | undefined;
  debug = false;
  trace: Trace | undefined;
  failures = 0;
  exited = false;
  readonly profiles = new Map<string, IteratorSetting[]>();
  readonly scanIterators = new Map<string, IteratorSetting[]>();

  private readonly commands: ReadonlyMap<string, Command>;
  /** The running command last, after the `execfile`s that it is in. */
  private readonly running: AbortController[] = [];
  private interruptions = 0;

  constructor(
    readonly setup: ShellSetup,
    public user: string,
    public client: Client,
  ) {
    const commands = setup.groups.flatMap((group) => group.commands);
    this.commands = new Map(commands.flatMap((command) => command.names.map((name) => [name, command])));
    this.commandNames = [...this.commands.keys()];
    this.out = new Dialogue(setup.io);
    setup.io.onInterrupt?.(() => {
      this.interruptions++;
      for (const controller of this.running) controller.abort(interruption());
    });
  }

  get prompt(): string {
    return `${this.user}@${this.client.instance.name}${this.table === undefined ? '' : ` ${this.table}`}> `;
  }

  get call(): WaitOptions {
    const { screen } = this.setup.io;
    return {
      signal: this.running.at(-1)?.signal,
      onProgress: screen && ((status) => screen.setActivity(describeProgress(status))),
    };
  }

  findCommand(name: string): Command | undefined {
    return this.commands.get(name);
  }

  tableOr(named: string | undefined): string {
    const table = named ?? this.table;
    if (table !== undefined) return table;
    throw new ShellError(
      'illegalState',
      "Not in a table context. Please use 'table <tableName>' to switch to a table, or use '-t' to specify a table if option is available.",
    );
  }

  within<T>(timeoutMs: number | undefined, work: Promise<T>): Promise<T> {
    if (timeoutMs === undefined) return work;
    const message = `No answer within ${timeoutMs} ms. What was already sent may still take effect`;
    return within(this.clock, timeoutMs, work, () => new CumuloError('TIMED_OUT', message));
  }

  async switchUser(user: string, password: string): Promise<void> {
    const previous = this.client;
    this.client = await this.setup.logIn({ user, password });
    this.user = user;
    // Its spans are sent as the user who began it.
    await this.trace?.end(this.call).catch(ignore);
    this.trace = undefined;
    await previous.close();
  }

  async runScript(lines: readonly string[], { echo }: { readonly echo: boolean }): Promise<void> {
    if (this.running.length > MAX_SCRIPT_DEPTH) {
      throw new ShellError('illegalState', `Files may run one another at most ${MAX_SCRIPT_DEPTH} deep`);
    }
    const { interruptions } = this;
    for (const line of lines) {
      if (this.exited || this.interruptions > interruptions) return;
      if (echo) await this.out.say(this.prompt + line);
      await this.execute(line);
    }
  }

  async execute(line: string): Promise<void> {
    if (/^\s*(#|$)/.test(line)) return;
    await this.attempt(async () => {
      const [first, ...tokens] = tokenize(line);
      const name = toText(first);
      const reason = UNSUPPORTED_COMMANDS.get(name);
      if (reason !== undefined) throw new ShellError('unsupported', `${name} is not supported: ${reason}`);
      const command = this.commands.get(name);
      await (command === undefined ? this.reportUnknown(name) : this.invoke(command, name, tokens));
    });
  }

  /** Does work that Ctrl-C may stop. Its failure is reported and counted. */
  async attempt(work: () => Promise<void>): Promise<void> {
    const controller = new AbortController();
    this.running.push(controller);
    try {
      await work();
    } catch (error) {
      await this.reportFailure(error);
    } finally {
      this.setup.io.screen?.setActivity(undefined);
      this.running.pop();
      controller.abort(ENDED);
    }
  }

  async reportUnknown(name: string): Promise<void> {
    await this.out.say(`Unknown command "${name}".  Enter "help" for a list possible commands.`);
    await this.out.suggest(nearest(name, this.commandNames));
  }

  private async invoke(command: Command, name: string, tokens: readonly Uint8Array[]): Promise<void> {
    let args: ReturnType<typeof parseArguments>;
    try {
      args = parseArguments(command, tokens);
    } catch (error) {
      await this.reportFailure(error);
      args = 'help';
    }
    if (args === 'help') return this.out.say(usage(command, name, this.out.width));

    const startMs = this.clock.monotonicMs();
    this.setup.io.screen?.setActivity(name);
    const given = args;
    const run = async (): Promise<void> => command.run(given, this, name);
    await (this.trace === undefined || name === 'trace' ? run() : this.trace.span(name, run));
    if (this.debug) await this.out.log('DEBUG', `${name} took ${Math.round(this.clock.monotonicMs() - startMs)} ms`);
  }

  private async reportFailure(error: unknown): Promise<void> {
    if (hasSystemCode(error, 'EPIPE')) throw error;
    this.failures++;
    const detail = (this.debug && error instanceof Error && error.stack) || describeFailure(error);
    await this.out.log('ERROR', `${exceptionOf(error)}: ${detail}`);
    if (this.setup.io.screen !== undefined) await this.out.suggest(await this.suggestionFor(error));
  }

  private async suggestionFor(error: unknown): Promise<string | undefined> {
    if (error instanceof ShellError) return error.suggestion;
    if (!hasCode(error, 'TABLE_DOESNT_EXIST', 'NAMESPACE_DOESNT_EXIST')) return undefined;
    const [, kind, name] = /^(Table|Namespace) (\S+)/.exec(messageOf(error)) ?? [];
    if (name === undefined) return undefined;
    const names = this.client[kind === 'Table' ? 'tables' : 'namespaces'].list(this.call);
    return nearest(name, await names.catch(() => []));
  }
}

const ENDED = new CumuloError('CANCELLED', 'The command has ended');
