import { hostname } from 'node:os';
import { compactionLines, scanLines } from '../../printing/activity-tables.ts';
import { traceLines } from '../../printing/trace-tree.ts';
import { pingServers } from '../../support/pings.ts';
import type { Shell } from '../declaration.ts';
import { type Command, command, flag, optionalOperand } from '../declaration.ts';
import { ShellError } from '../errors.ts';
import { text } from '../values.ts';
import { matcherOf, noPagination } from './shared.ts';

const server = flag('-ts --tabletServer', text('HOST:PORT'), 'only this server');

async function endTrace(shell: Shell): Promise<void> {
  const { trace, out, client, call } = shell;
  if (trace?.id === undefined) return out.say('Not tracing');
  shell.trace = undefined;
  await out.say('Waiting for trace information');
  await trace.end(call);
  const spans = await client.instance.getTrace(trace.id, call);
  await out.say(spans.length === 0 ? `Trace ${trace.id} was not stored. See the servers' warnings` : traceLines(spans));
}

export const DIAGNOSTICS: readonly Command[] = [
  command({
    names: ['trace'],
    description: 'shows or sets whether commands are traced; turning it off prints the trace',
    parameters: { state: optionalOperand(text('on|off', ['on', 'off'])) },
    async run({ state }, shell) {
      if (state === undefined) return shell.out.say(shell.trace === undefined ? 'off' : 'on');
      if (!/^(on|off)$/i.test(state)) throw new ShellError('badArgument', "Argument must be 'on' or 'off'");
      if (state.toLowerCase() === 'off') return endTrace(shell);
      shell.trace ??= await shell.client.startTrace(`shell:${shell.user}`, { service: 'shell', host: hostname() });
    },
  }),
  command({
    names: ['ping'],
    description: 'asks each server whether it is serving',
    parameters: { server, noPagination },
    async run(args, { client, call, out }) {
      await out.list([(await pingServers(client, args.server === undefined ? [] : [args.server], call)).lines], args);
    },
  }),
  command({
    names: ['listscans'],
    description: 'lists the scans in progress',
    parameters: { server, noPagination },
    run: async (args, { client, call, out }) =>
      out.list([scanLines(await client.instance.listScans({ ...call, server: args.server }))], args),
  }),
  command({
    names: ['listcompactions'],
    description: 'lists the flushes and compactions that are running, oldest first',
    parameters: {
      server,
      filter: flag('-f --filter', text('REGEX'), 'only the lines that hold a match'),
      noPagination,
    },
    async run(args, { client, call, out }) {
      const matches = args.filter === undefined ? () => true : matcherOf(args.filter, true);
      const [header, ...rows] = compactionLines(
        await client.instance.listCompactions({ ...call, server: args.server }),
      );
      await out.list([[header, ...rows.filter(matches)]], args);
    },
  }),
];
