import type { Shell } from './declaration.ts';
import { type Command, flagsOf, formsOf, operandsOf } from './declaration.ts';
import { ShellError } from './errors.ts';
import { type FlagUse, readFlagWord } from './flag-spellings.ts';
import type { ValueType } from './values.ts';

/** The keyboard waits for completion, so a server that is away must not hold it for long. */
const PATIENCE_MS = 1500;

/** The words that may take the place of the last word of `typed`. */
export async function completions(shell: Shell, typed: string): Promise<string[]> {
  const words = typed.trimStart().split(/ +/);
  const partial = words.pop() ?? '';
  const candidates = await wordsFor(shell, words.length === 0 ? 'commands' : choicesAfter(shell, words, partial));
  // Names come from other users, and these go to the screen unescaped.
  return candidates.filter((word) => word.startsWith(partial) && !/[\p{Cc} '"\\]/u.test(word)).sort();
}

type Choices = ValueType<unknown>['choices'];

function choicesAfter(shell: Shell, [name, ...words]: readonly string[], partial: string): Choices {
  const command = shell.findCommand(name);
  if (command === undefined) return undefined;
  if (partial.startsWith('-')) return flagsOf(command).flatMap(formsOf);
  return nextValue(command, words)?.choices;
}

function nextValue(command: Command, words: readonly string[]): ValueType<unknown> | undefined {
  let position = 0;
  for (let i = 0; i < words.length; i++) {
    const use = lastFlagIn(command, words[i]);
    if (use === undefined) position++;
    else if (use.flag.value !== undefined && use.attached === undefined && ++i === words.length) return use.flag.value;
  }
  return operandsOf(command).find(({ most }, i) => position < i + most)?.value;
}

function lastFlagIn(command: Command, word: string): FlagUse | undefined {
  try {
    return readFlagWord(command, word).at(-1);
  } catch (error) {
    if (error instanceof ShellError) return undefined;
    throw error;
  }
}

async function wordsFor({ client, commandNames }: Shell, choices: Choices): Promise<readonly string[]> {
  if (typeof choices !== 'string') return choices ?? [];
  if (choices === 'commands') return commandNames;
  const options = { signal: AbortSignal.timeout(PATIENCE_MS) };
  const names = choices === 'users' ? client.security.listUsers(options) : client[choices].list(options);
  // The default namespace's empty name is no word to offer.
  return (await names.catch(() => [])).filter((name) => name !== '');
}
