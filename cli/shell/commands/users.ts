import { toLatin1 } from '../../../lib/base/bytes.ts';
import { CumuloError, invalid } from '../../../lib/base/errors.ts';
import { oneLine } from '../../printing/output.ts';
import { type Command, command, flag, operand, requiredFlag, toggle } from '../declaration.ts';
import type { Dialogue } from '../dialogue.ts';
import { ShellError } from '../errors.ts';
import { unescaped } from '../formats.ts';
import { authorizations, gracePeriod, text, userName } from '../values.ts';

export const user = flag('-u --user', userName, 'the user (default: the current one)');

function askCurrentPassword(out: Dialogue, user: string): Promise<string | undefined> {
  return out.askPassword(`Enter current password for '${user}': `);
}

async function askNewPassword(out: Dialogue, user: string): Promise<string | undefined> {
  const password = await out.askPassword(`Enter new password for '${user}': `);
  if (password === undefined) return undefined;
  const again = await out.askPassword(`Please confirm new password for '${user}': `);
  if (again !== undefined && again !== password) throw invalid('Passwords do not match');
  return again;
}

function ignoringCase(a: string, b: string): number {
  return Number(a.toLowerCase() > b.toLowerCase()) - Number(a.toLowerCase() < b.toLowerCase());
}

export const USERS: readonly Command[] = [
  command({
    names: ['createuser'],
    description: 'creates a user, who has no permissions or authorizations',
    parameters: {
      name: operand(text('USER')),
      noPassword: toggle('--no-password', 'ask for none: the user logs in with a token'),
    },
    async run({ name, noPassword }, { client, call, out }) {
      if (noPassword) return client.security.createUser(name, undefined, call);
      const password = await askNewPassword(out, name);
      if (password !== undefined) await client.security.createUser(name, password, call);
    },
  }),
  command({
    names: ['dropuser', 'deleteuser'],
    description: 'deletes a user, without asking',
    parameters: { name: operand(userName), force: toggle('-f --force', 'has no effect') },
    async run({ name }, { client, call, user }) {
      if (name === user) throw new ShellError('badArgument', 'You cannot delete yourself');
      await client.security.dropUser(name, call);
    },
  }),
  command({
    names: ['passwd'],
    description: "changes a user's password, after asking for your own",
    parameters: {
      user,
      keepOldMs: flag(
        '-k --keep-old',
        gracePeriod,
        'keep the old password valid too for this long, such as 12h; at most 30d',
      ),
    },
    async run(args, { client, call, out, user }) {
      const current = await askCurrentPassword(out, user);
      if (current === undefined) return;
      if (!(await client.security.authenticate(user, current, call))) {
        throw new CumuloError(
          'BAD_CREDENTIALS',
          `Error BAD_CREDENTIALS for user ${user} - Username or Password is Invalid`,
        );
      }
      const password = await askNewPassword(out, args.user ?? user);
      if (password !== undefined)
        await client.security.changePassword(args.user ?? user, password, { ...call, keepOldMs: args.keepOldMs });
    },
  }),
  command({
    names: ['authenticate'],
    description: "tests a user's password",
    parameters: { name: operand(userName) },
    async run({ name }, { client, call, out }) {
      const password = await askCurrentPassword(out, name);
      if (password === undefined) return;
      await out.say((await client.security.authenticate(name, password, call)) ? 'Valid' : 'Not valid');
    },
  }),
  command({
    names: ['user'],
    description: 'goes on as another user',
    parameters: { name: operand(userName) },
    async run({ name }, shell) {
      const password = await shell.out.askPassword(`Enter password for user ${name}: `);
      if (password !== undefined) await shell.switchUser(name, password);
    },
  }),
  command({
    names: ['users'],
    description: 'lists the users',
    parameters: {},
    run: async (_, { client, call, out }) => out.say((await client.security.listUsers(call)).map(oneLine)),
  }),
  command({
    names: ['whoami'],
    description: 'shows the current user',
    parameters: {},
    run: (_, { out, user }) => out.say(user),
  }),
  command({
    names: ['setauths'],
    description: "replaces a user's authorizations",
    parameters: {
      user,
      set: flag('-s --scan-authorizations', authorizations, 'the new ones'),
      clear: toggle('-c --clear-authorizations', 'leave none'),
    },
    oneOf: ['set', 'clear'],
    run: (args, { client, call, user }) => client.security.setAuthorizations(args.user ?? user, args.set ?? [], call),
  }),
  command({
    names: ['addauths'],
    description: "adds to a user's authorizations",
    parameters: { user, added: requiredFlag('-s --scan-authorizations', authorizations, 'those to add') },
    async run(args, { client: { security }, call, user }) {
      const held = await security.getAuthorizations(args.user ?? user, call);
      await security.setAuthorizations(args.user ?? user, [...held, ...args.added], call);
    },
  }),
  command({
    names: ['deleteauths'],
    description: "takes from a user's authorizations",
    parameters: { user, removed: requiredFlag('-s --scan-authorizations', authorizations, 'those to take') },
    async run(args, { client: { security }, call, user }) {
      const removed = new Set(args.removed.map(toLatin1));
      const held = await security.getAuthorizations(args.user ?? user, call);
      await security.setAuthorizations(
        args.user ?? user,
        held.filter((each) => !removed.has(toLatin1(each))),
        call,
      );
    },
  }),
  command({
    names: ['getauths'],
    description: "shows a user's authorizations",
    parameters: { user },
    async run(args, { client, call, out, user }) {
      const held = await client.security.getAuthorizations(args.user ?? user, call);
      await out.say(held.map(unescaped).sort(ignoringCase).join(','));
    },
  }),
];
