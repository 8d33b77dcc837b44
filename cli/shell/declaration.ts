// The one form in which a command is declared. Parsing, help, completion and docs/shell.md all come from it.

import type { Clock } from '../../lib/base/runtime/runtime.ts';
import type { WaitOptions } from '../../lib/client/admin/operation.ts';
import type { Client } from '../../lib/client/client.ts';
import type { LoginOptions } from '../../lib/client/credentials.ts';
import type { Trace } from '../../lib/client/trace.ts';
import type { IteratorSetting } from '../../lib/settings/iterator-setting.ts';
import type { Dialogue } from './dialogue.ts';
import type { History } from './history.ts';
import type { Io } from './io/io.ts';
import type { ValueType } from './values.ts';

interface Counted<T> {
  /** How often it must and may be given. */
  readonly least: number;
  readonly most: number;
  /** Gets one token for each time that it was given. */
  read(tokens: readonly Uint8Array[]): T;
}

export interface Flag<T = unknown> extends Counted<T> {
  readonly kind: 'flag';
  /** Without dashes, the short one first. */
  readonly names: readonly string[];
  readonly value?: ValueType<unknown>;
  readonly description: string;
}

export interface Operand<T = unknown> extends Counted<T> {
  readonly kind: 'operand';
  readonly value: ValueType<unknown>;
}

/** A flag of Accumulo's for a feature that Cumulo lacks. It is left out of help and completion. */
export interface RefusedFlag extends Counted<undefined> {
  readonly kind: 'refused';
  readonly names: readonly string[];
  readonly reason: string;
}

export type Parameter = Flag | RefusedFlag | Operand;
export type Parameters = Readonly<Record<string, Parameter>>;
export type Arguments<P extends Parameters> = { readonly [K in keyof P]: ReturnType<P[K]['read']> };

export interface Command<P extends Parameters = Parameters> {
  /** The usual name first. */
  readonly names: readonly string[];
  readonly description: string;
  /** Operands take their tokens in this order. */
  readonly parameters: P;
  /** Sets of which at most one may be given. */
  readonly exclusive?: readonly (readonly (keyof P & string)[])[];
  /** A set of which exactly one must be given. */
  readonly oneOf?: readonly (keyof P & string)[];
  /** `name` is the one that was typed. */
  run(args: Arguments<P>, shell: Shell, name: string): Promise<void> | void;
}

export interface CommandGroup {
  readonly title: string;
  readonly commands: readonly Command[];
}

export type LogIn = (login: LoginOptions) => Promise<Client>;

export interface ShellSetup {
  readonly groups: readonly CommandGroup[];
  readonly io: Io;
  readonly history: History;
  readonly logIn: LogIn;
  /** Whether the banner was shown. */
  readonly verbose: boolean;
  /** `undefined` is never. */
  readonly authTimeoutMs: number | undefined;
}

/** What commands share, and what they may ask of the shell that runs them. */
export interface Shell {
  readonly setup: ShellSetup;
  readonly out: Dialogue;
  readonly clock: Clock;
  readonly user: string;
  readonly client: Client;
  readonly commandNames: readonly string[];
  /** For every call to the client: it shows its progress, stops at Ctrl-C, and does not outlive the command. */
  readonly call: WaitOptions;
  /** Iterators by profile, and by the table whose scans use them. */
  readonly profiles: Map<string, IteratorSetting[]>;
  readonly scanIterators: Map<string, IteratorSetting[]>;
  table: string | undefined;
  debug: boolean;
  trace: Trace | undefined;
  exited: boolean;
  findCommand(name: string): Command | undefined;
  reportUnknown(name: string): Promise<void>;
  /** The named table, or else the current one. */
  tableOr(named: string | undefined): string;
  /** Gives up on `work` after the time of a `--timeout` flag. */
  within<T>(timeoutMs: number | undefined, work: Promise<T>): Promise<T>;
  switchUser(user: string, password: string): Promise<void>;
  /** Runs the lines until `exit` or Ctrl-C. One that fails does not stop the rest. */
  runScript(lines: readonly string[], options: { readonly echo: boolean }): Promise<void>;
}

export function command<P extends Parameters>(declaration: Command<P>): Command {
  return { ...declaration, run: (args, shell, name) => declaration.run(args as Arguments<P>, shell, name) };
}

const MANY = Number.POSITIVE_INFINITY;

function single<T>(value: ValueType<T>): Counted<T> {
  return { least: 1, most: 1, read: ([token]) => value.parse(token) };
}

function optional<T>(value: ValueType<T>): Counted<T | undefined> {
  return { least: 0, most: 1, read: ([token]) => token && value.parse(token) };
}

function several<T>(value: ValueType<T>, least = 0): Counted<T[]> {
  return { least, most: MANY, read: (tokens) => tokens.map((token) => value.parse(token)) };
}

/** `forms` is such as `-t --table`. */
function namesIn(forms: string): string[] {
  return forms.split(' ').map((form) => form.replace(/^--?/, ''));
}

function flagOf<T>(forms: string, description: string, counted: Counted<T>, value?: ValueType<unknown>): Flag<T> {
  return { kind: 'flag', names: namesIn(forms), description, value, ...counted };
}

export function toggle(forms: string, description: string): Flag<boolean> {
  return flagOf(forms, description, { least: 0, most: MANY, read: (tokens) => tokens.length > 0 });
}

export function flag<T>(forms: string, value: ValueType<T>, description: string): Flag<T | undefined> {
  return flagOf(forms, description, optional(value), value);
}

export function requiredFlag<T>(forms: string, value: ValueType<T>, description: string): Flag<T> {
  return flagOf(forms, description, single(value), value);
}

/** Takes the words up to the next flag, and may be repeated. */
export function listFlag<T>(forms: string, value: ValueType<T>, description: string): Flag<T[]> {
  return flagOf(forms, description, several(value), value);
}

export function refusedFlag(forms: string, reason: string): RefusedFlag {
  return { kind: 'refused', names: namesIn(forms), reason, least: 0, most: 0, read: () => undefined };
}

export function operand<T>(value: ValueType<T>): Operand<T> {
  return { kind: 'operand', value, ...single(value) };
}

export function optionalOperand<T>(value: ValueType<T>): Operand<T | undefined> {
  return { kind: 'operand', value, ...optional(value) };
}

export function operands<T>(value: ValueType<T>, least = 0): Operand<T[]> {
  return { kind: 'operand', value, ...several(value, least) };
}

export const HELP = toggle('-? --help', 'show this help');

export function flagsOf({ parameters }: Command): Flag[] {
  return Object.values(parameters).filter((parameter) => parameter.kind === 'flag');
}

export function operandsOf({ parameters }: Command): Operand[] {
  return Object.values(parameters).filter((parameter) => parameter.kind === 'operand');
}

/** How the flag is usually written: a dash before a short name, two before a long one. */
export function formsOf({ names }: Flag | RefusedFlag): string[] {
  return names.map((name, i) => (i === names.length - 1 ? `--${name}` : `-${name}`));
}
