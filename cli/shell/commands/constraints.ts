import { invalid } from '../../../lib/base/errors.ts';
import type { Shell } from '../declaration.ts';
import { command, operands, toggle } from '../declaration.ts';
import { text } from '../values.ts';
import { type Configurable, configurable, TABLE_OR_NAMESPACE } from './shared.ts';

async function add({ call, out }: Shell, { kind, name, calls }: Configurable, type: string): Promise<void> {
  const number = await calls.addConstraint(name, type, call);
  await out.say(`Added constraint ${type} to ${kind} ${name} with number ${number}`);
}

async function remove({ call, out }: Shell, { kind, name, calls }: Configurable, number: string): Promise<void> {
  if (!/^\d+$/.test(number)) throw invalid(`Give the constraint's number, as constraint -l shows it, not ${number}`);
  await calls.removeConstraint(name, Number(number), call);
  await out.say(`Removed constraint ${number} from ${kind} ${name}`);
}

export const constraint = command({
  names: ['constraint'],
  description: 'adds, removes or lists the checks on the mutations of a table or a namespace',
  parameters: {
    constraints: operands(text('CONSTRAINT')),
    ...TABLE_OR_NAMESPACE,
    add: toggle('-a --add', 'add the classes'),
    remove: toggle('-d --delete', 'remove those with the numbers'),
    list: toggle('-l --list', 'list them with their numbers'),
  },
  oneOf: ['add', 'remove', 'list'],
  exclusive: [
    ['list', 'constraints'],
    ['table', 'namespace'],
  ],
  async run(args, shell) {
    const target = configurable(shell, args);
    if (args.list) {
      const numbers = await target.calls.listConstraints(target.name, shell.call);
      await shell.out.say([...numbers.keys()].sort().map((type) => `${type}=${numbers.get(type)}`));
    } else if (args.constraints.length === 0) {
      throw invalid(args.add ? 'Name the classes to add' : 'Give the numbers of the constraints to remove');
    }
    for (const each of args.constraints) await (args.add ? add : remove)(shell, target, each);
  },
});
