import { fromLatin1, toLatin1 } from '../../lib/base/bytes.ts';
import { sumOf } from '../../lib/base/collections.ts';
import {
  type Arguments,
  type Command,
  type Flag,
  flagsOf,
  formsOf,
  HELP,
  operandsOf,
  type Parameter,
  type Parameters,
} from './declaration.ts';
import { ShellError } from './errors.ts';
import { isPlainlyFlag, readFlagWord } from './flag-spellings.ts';

type Given = Map<Parameter, Uint8Array[]>;

/** A token, or a part of one, and the flag that took it. An operand has none. */
interface Word {
  readonly text: string;
  flag?: Flag;
  /** Whether it is a value of a list flag, other than the first. */
  readonly continuesList?: boolean;
}

/** Reads the tokens after a command's name, or finds that they ask for help. */
export function parseArguments(command: Command, tokens: readonly Uint8Array[]): Arguments<Parameters> | 'help' {
  const { given, positional } = separate(command, tokens);
  if (given.has(HELP)) return 'help';
  checkOperandCount(command, positional.length);
  for (const operand of operandsOf(command)) {
    if (positional.length > 0) given.set(operand, positional.splice(0, operand.most));
  }
  checkFlags(command, given);
  const parameters = Object.entries(command.parameters);
  return Object.fromEntries(parameters.map(([key, parameter]) => [key, parameter.read(given.get(parameter) ?? [])]));
}

function separate(command: Command, tokens: readonly Uint8Array[]): { given: Given; positional: Uint8Array[] } {
  const words = wordsOf(command, tokens.map(toLatin1));
  // In `createtable -l g=a t`, the list has taken the table's name.
  const lacking = sumOf(operandsOf(command), ({ least }) => least) - words.filter(({ flag }) => !flag).length;
  if (lacking > 0) for (const word of words.filter((each) => each.continuesList).slice(-lacking)) word.flag = undefined;

  const given: Given = new Map();
  const positional: Uint8Array[] = [];
  for (const { flag, text } of words) {
    if (flag === undefined) positional.push(fromLatin1(text));
    else given.set(flag, [...(given.get(flag) ?? []), fromLatin1(text)]);
  }
  return { given, positional };
}

function wordsOf(command: Command, texts: readonly string[]): Word[] {
  const words: Word[] = [];
  let list: Flag | undefined;
  for (let i = 0; i < texts.length; i++) {
    const text = texts[i];
    if (text === '--') return words.concat(texts.slice(i + 1).map((text) => ({ text })));
    if (!text.startsWith('-') || text === '-') {
      words.push({ text, flag: list, continuesList: list !== undefined });
      continue;
    }
    for (const { flag, attached } of readFlagWord(command, text)) {
      const takesNext = flag.value !== undefined && attached === undefined;
      if (takesNext && (++i === texts.length || isPlainlyFlag(command, texts[i]))) {
        throw new ShellError('missingValue', `Missing argument for option: ${flag.names[0]}`);
      }
      words.push({ text: attached ?? texts[i], flag });
      list = takesNext && flag.most > 1 ? flag : undefined;
    }
  }
  return words;
}

function checkOperandCount(command: Command, found: number): void {
  const least = sumOf(operandsOf(command), (operand) => operand.least);
  const most = sumOf(operandsOf(command), (operand) => operand.most);
  if (found >= least && found <= most) return;
  const [bound, wanted] = found < least ? ['at least ', least] : ['at most ', most];
  throw new ShellError(
    'illegalArgument',
    `Expected ${least === most ? '' : bound}${wanted} argument${wanted === 1 ? '' : 's'}. ` +
      `There ${found === 1 ? 'was' : 'were'} ${found}.`,
  );
}

function checkFlags(command: Command, given: Given): void {
  for (const flag of flagsOf(command)) {
    const times = given.get(flag)?.length ?? 0;
    if (times < flag.least) throw new ShellError('missingFlag', `Missing required option: ${flag.names[0]}`);
    if (times > flag.most) throw new ShellError('conflictingFlags', `Give ${formsOf(flag)[0]} only once`);
  }

  const { parameters, exclusive = [], oneOf } = command;
  const isGiven = (key: string): boolean => given.has(parameters[key]);
  const written = (key: string): string => {
    const parameter = parameters[key];
    return parameter.kind === 'operand' ? parameter.value.label : formsOf(parameter)[0];
  };
  for (const keys of [...exclusive, oneOf ?? []]) {
    const rivals = keys.filter(isGiven).map(written);
    if (rivals.length > 1) throw new ShellError('conflictingFlags', `${rivals.join(' and ')} cannot be used together`);
  }
  if (oneOf !== undefined && !oneOf.some(isGiven)) {
    throw new ShellError('missingFlag', `Missing required option: [${oneOf.map(written).join(', ')}]`);
  }
}
