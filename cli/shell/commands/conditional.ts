import { Mutation } from '../../../lib/data/mutation.ts';
import { command, flag, operand, toggle } from '../declaration.ts';
import { bytes } from '../values.ts';
import { CELL, UPDATE } from './writing.ts';

export const insertIf = command({
  names: ['insertif'],
  description: 'writes an entry only if its cell is as expected, and prints accepted or rejected',
  parameters: {
    ...CELL,
    value: operand(bytes('VALUE')),
    absent: toggle('-a --absent', 'the cell must not exist'),
    equals: flag('-e --equals', bytes('VALUE'), 'the cell must have this value'),
    ...UPDATE,
  },
  oneOf: ['absent', 'equals'],
  async run(args, shell) {
    const { client, call } = shell;
    const { row, family, qualifier, visibility, timestamp } = args;
    const table = shell.tableOr(args.table);
    const mutation = new Mutation(row).put(family, qualifier, args.value, { visibility, timestamp });
    const condition = { family, qualifier, visibility, value: args.equals };
    const writing = client.security
      .getAuthorizations(shell.user, call)
      .then((authorizations) => client.writeIf(table, mutation, [condition], { ...call, authorizations }));
    await shell.out.say([await shell.within(args.timeout, writing)]);
  },
});
