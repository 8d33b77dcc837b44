// What a word that starts with a dash means. Words are Latin-1, a character for each byte, since a value may be any bytes.
import { fromLatin1, toText } from '../../lib/base/bytes.ts';
import { nearest } from '../support/nearest.ts';
import { type Command, type Flag, flagsOf, formsOf, HELP, type RefusedFlag } from './declaration.ts';
import { ShellError } from './errors.ts';

type KnownFlag = Flag | RefusedFlag;

export interface FlagUse<F = Flag> {
  readonly flag: F;
  /** A value in the same word. */
  readonly attached?: string;
}

/** The flags that a word gives. Only the last may take a value. */
export function readFlagWord(command: Command, word: string): FlagUse[] {
  const uses = spelledOut(knownFlags(command), word);
  if (uses === undefined) {
    const typed = toText(fromLatin1(word));
    const suggestion = nearest(typed, flagsOf(command).flatMap(formsOf));
    throw new ShellError('unknownFlag', `Unrecognized option: ${typed}`, suggestion);
  }
  return uses.map(({ flag, attached }) => {
    if (flag.kind === 'flag') return { flag, attached };
    throw new ShellError('unsupported', `--${longName(flag)} is not supported: ${flag.reason}`);
  });
}

/** Whether the word shows that the flag before it lacks its value. Other words with a dash, such as -5, are values. */
export function isPlainlyFlag(command: Command, word: string): boolean {
  const [, dashes, name] = /^(--?)([^=]+)/.exec(word) ?? [];
  if (name === undefined) return false;
  const flags = knownFlags(command);
  return named(flags, name) !== undefined || (dashes === '--' && startingWith(flags, name).length > 0);
}

/**
 * Tries the readings of Accumulo's parser, commons-cli, in its order:
 * 1. a name or the start of a long name, with one dash or two, and perhaps `=VALUE`;
 * 2. after one dash, a long name and a value of two characters or more: `-tablet1`;
 * 3. after one dash, one-letter flags, of which the first that takes a value takes the rest: `-fvt1`.
 */
function spelledOut(flags: readonly KnownFlag[], word: string): FlagUse<KnownFlag>[] | undefined {
  const [, dashes, name, attached] = /^(--?)([^=]+)(?:=(.*))?$/s.exec(word) ?? [];
  if (name === undefined) return undefined;
  const flag = named(flags, name) ?? abbreviated(flags, dashes, name);
  if (flag !== undefined) return attached === undefined || takesValue(flag) ? [{ flag, attached }] : undefined;
  if (dashes === '--' || attached !== undefined) return undefined;
  return longWithValue(flags, name) ?? clustered(flags, name);
}

function abbreviated(flags: readonly KnownFlag[], dashes: string, start: string): KnownFlag | undefined {
  if (dashes === '-' && start.length === 1) return undefined;
  const candidates = startingWith(flags, start);
  if (candidates.length <= 1) return candidates[0];
  const names = candidates.map((flag) => `'${longName(flag)}'`).join(', ');
  throw new ShellError('ambiguousFlag', `Ambiguous option: '${dashes}${start}'  (could be: ${names})`);
}

function longWithValue(flags: readonly KnownFlag[], text: string): FlagUse<KnownFlag>[] | undefined {
  const [flag] = flags
    .filter((each) => text.slice(0, -2).startsWith(longName(each)))
    .sort((a, b) => longName(b).length - longName(a).length);
  return flag && takesValue(flag) ? [{ flag, attached: text.slice(longName(flag).length) }] : undefined;
}

function clustered(flags: readonly KnownFlag[], letters: string): FlagUse<KnownFlag>[] | undefined {
  const uses: FlagUse<KnownFlag>[] = [];
  for (const [i, letter] of [...letters].entries()) {
    const flag = named(flags, letter);
    if (flag === undefined) return undefined;
    if (takesValue(flag)) return [...uses, { flag, attached: letters.slice(i + 1) || undefined }];
    uses.push({ flag });
  }
  return uses;
}

function knownFlags({ parameters }: Command): KnownFlag[] {
  return [...Object.values(parameters).filter((parameter) => parameter.kind !== 'operand'), HELP];
}

function named(flags: readonly KnownFlag[], name: string): KnownFlag | undefined {
  return flags.find(({ names }) => names.includes(name));
}

function startingWith(flags: readonly KnownFlag[], start: string): KnownFlag[] {
  return flags.filter((flag) => longName(flag).startsWith(start));
}

function longName({ names }: KnownFlag): string {
  return names[names.length - 1];
}

/** A refused flag is refused by name, whatever follows it. */
function takesValue(flag: KnownFlag): boolean {
  return flag.kind === 'refused' || flag.value !== undefined;
}
