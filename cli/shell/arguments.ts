import { toText } from '../../lib/data/bytes.ts';
import { sumOf } from '../../lib/data/collections.ts';
import { nearest } from '../nearest.ts';
import {
  type Arguments,
  type Command,
  type Flag,
  findFlag,
  flagsOf,
  formsOf,
  HELP,
  type Operand,
  operandsOf,
  type Parameters,
} from './declaration.ts';
import { ShellError } from './errors.ts';

type Given = Map<Flag | Operand, Uint8Array[]>;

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
  const given: Given = new Map();
  const positional: Uint8Array[] = [];
  for (let i = 0; i < tokens.length; i++) {
    const word = toText(tokens[i]);
    if (word === '--') return { given, positional: positional.concat(tokens.slice(i + 1)) };
    if (!word.startsWith('-') || word === '-') {
      positional.push(tokens[i]);
      continue;
    }
    const flag = findFlag(command, word);
    if (flag === undefined) {
      throw new ShellError(
        'unknownFlag',
        `Unrecognized option: ${word}`,
        nearest(word, flagsOf(command).flatMap(formsOf)),
      );
    }
    if (flag.value !== undefined && (++i === tokens.length || findFlag(command, toText(tokens[i])))) {
      throw new ShellError('missingValue', `Missing argument for option: ${flag.names[0]}`);
    }
    given.set(flag, [...(given.get(flag) ?? []), tokens[i]]);
  }
  return { given, positional };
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
    return parameter.kind === 'flag' ? formsOf(parameter)[0] : parameter.value.label;
  };
  for (const keys of [...exclusive, oneOf ?? []]) {
    const rivals = keys.filter(isGiven).map(written);
    if (rivals.length > 1) throw new ShellError('conflictingFlags', `${rivals.join(' and ')} cannot be used together`);
  }
  if (oneOf !== undefined && !oneOf.some(isGiven)) {
    throw new ShellError('missingFlag', `Missing required option: [${oneOf.map(written).join(', ')}]`);
  }
}
