import { invalid } from '../../../lib/base/errors.ts';
import type { DescribeOptions } from '../../../lib/client/admin/extensions.ts';
import type { IteratorSetting } from '../../../lib/settings/iterator-setting.ts';
import type { Shell } from '../declaration.ts';
import { type Arguments, flag, requiredFlag, toggle } from '../declaration.ts';
import { ShellError } from '../errors.ts';
import { simpleName } from '../formats.ts';
import { className, positive, text } from '../values.ts';

export const NEW_ITERATOR = {
  priority: requiredFlag('-p --priority', positive, 'lower numbers run nearer the data'),
  name: flag('-n --name', text('NAME'), "the iterator's name (default: its class's own)"),
  type: flag('-class --class-name', className, 'a Java class name, its last part, or an uploaded type'),
  ageOff: toggle('-ageoff --ageoff', 'AgeOffFilter'),
  regex: toggle('-regex --regular-expression', 'RegExFilter'),
  versioning: toggle('-vers --version', 'VersioningIterator'),
  requireLabel: toggle('-reqvis --require-visibility', 'ReqVisFilter'),
  aggregator: toggle('-agg --aggregator', 'AggregatingIterator, which is deprecated'),
};

export const ITERATOR_TYPES = ['type', 'ageOff', 'regex', 'versioning', 'requireLabel', 'aggregator'] as const;

export type NewIterator = Arguments<typeof NEW_ITERATOR>;

const ARROW = '---------->';

function typeOf({ type, ageOff, regex, versioning, requireLabel }: NewIterator): string {
  const iterators = 'org.apache.accumulo.core.iterators';
  if (ageOff) return `${iterators}.user.AgeOffFilter`;
  if (regex) return `${iterators}.user.RegExFilter`;
  if (versioning) return `${iterators}.user.VersioningIterator`;
  if (requireLabel) return `${iterators}.user.ReqVisFilter`;
  return type ?? `${iterators}.AggregatingIterator`;
}

/** Asks for the iterator's options, in the order that scripts rely on. Blank answers are dropped. */
export async function askForIterator(
  { client, call, out }: Shell,
  args: NewIterator,
  where: DescribeOptions,
): Promise<IteratorSetting> {
  const type = typeOf(args);
  const { kind, help: described } = await client.extensions.describe(type, { ...call, ...where });
  if (kind !== 'iterator') throw invalid(`${type} is a ${kind}, not an iterator`);
  const shortName = simpleName(described?.className ?? type);
  const ask = async (prompt: string): Promise<string> => {
    const answer = await out.ask(prompt);
    if (answer === undefined) throw new ShellError('io', 'Input stream closed');
    return answer;
  };

  if (args.aggregator) await out.log('WARN', 'aggregators are deprecated');
  await out.say(described?.description ?? `${shortName} does not describe its options`);
  const defaultName = described?.defaultName ?? (await ask('Name for iterator (enter to skip): ')).trim();

  const answers = new Map<string, string>();
  for (const { name, description } of described?.namedOptions ?? []) {
    answers.set(name, await ask(`${ARROW} set ${shortName} parameter ${name}, ${description}: `));
  }
  if (described?.freeForm !== undefined) await out.say(`${ARROW} entering options: ${described.freeForm}`);
  while (described === undefined || described.freeForm !== undefined) {
    const line = await ask(`${ARROW} set ${shortName} option (<name> <value>, hit enter to skip): `);
    if (line.trim() === '') break;
    const [name, ...value] = line.trimStart().split(' ');
    answers.set(name, value.join(' '));
  }

  // Checked last, so that the answers in a script are never taken for commands.
  const name = args.name ?? defaultName;
  if (name === '') throw invalid(`${shortName} has no name of its own. Give one with -n`);
  const options = Object.fromEntries([...answers].filter(([, value]) => value.trim() !== ''));
  return { priority: args.priority, name, type, options };
}
