import { invalid } from '../../../lib/base/errors.ts';
import { propertiesUnder } from '../../../lib/settings/iterator-setting.ts';
import type { Properties } from '../../../lib/settings/settings.ts';
import type { Shell } from '../declaration.ts';
import { command, operands, toggle } from '../declaration.ts';
import { NAMESPACE } from '../unsupported.ts';
import { text } from '../values.ts';
import { table } from './shared.ts';

const PREFIX = 'table.constraint.';

function freeNumber(properties: Properties): number {
  let number = 1;
  while (Object.hasOwn(properties, PREFIX + number)) number++;
  return number;
}

export function withConstraint(properties: Properties, type: string): Properties {
  return Object.values(propertiesUnder(properties, PREFIX)).includes(type)
    ? properties
    : { ...properties, [PREFIX + freeNumber(properties)]: type };
}

async function add({ client, call, out }: Shell, table: string, type: string): Promise<void> {
  const number = await client.tables.addConstraint(table, type, call);
  await out.say(`Added constraint ${type} to table ${table} with number ${number}`);
}

async function remove({ client, call, out }: Shell, table: string, number: string): Promise<void> {
  if (!/^\d+$/.test(number)) throw invalid(`Give the constraint's number, as constraint -l shows it, not ${number}`);
  await client.tables.removeConstraint(table, Number(number), call);
  await out.say(`Removed constraint ${number} from table ${table}`);
}

export const constraint = command({
  names: ['constraint'],
  description: "adds, removes or lists the checks on a table's mutations",
  parameters: {
    constraints: operands(text('CONSTRAINT')),
    table,
    ...NAMESPACE,
    add: toggle('-a --add', 'add the classes'),
    remove: toggle('-d --delete', 'remove those with the numbers'),
    list: toggle('-l --list', 'list them with their numbers'),
  },
  oneOf: ['add', 'remove', 'list'],
  exclusive: [['list', 'constraints']],
  async run(args, shell) {
    const table = shell.tableOr(args.table);
    if (args.list) {
      const numbers = await shell.client.tables.listConstraints(table, shell.call);
      await shell.out.say([...numbers.keys()].sort().map((type) => `${type}=${numbers.get(type)}`));
    } else if (args.constraints.length === 0) {
      throw invalid(args.add ? 'Name the classes to add' : 'Give the numbers of the constraints to remove');
    }
    for (const each of args.constraints) await (args.add ? add : remove)(shell, table, each);
  },
});
