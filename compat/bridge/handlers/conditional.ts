import { hasCode } from '../../../lib/base/errors.ts';
import { allFinished } from '../../../lib/base/runtime/concurrency.ts';
import type { Condition } from '../../../lib/client/writing/conditional-batch.ts';
import type { ConditionalWriter } from '../../../lib/client/writing/conditional-writer.ts';
import type { Mutation } from '../../../lib/data/mutation.ts';
import type { HandleLimits, Handles } from '../../handles.ts';
import type { ValueOf } from '../../thrift/types.ts';
import type * as t from '../api/data.ts';
import { toConditionIterators, toMutation } from '../api/java-bytes.ts';
import type { CONDITIONAL_METHODS } from '../api/methods.ts';
import { isNotServed, securityCodeOf } from '../failures.ts';
import type { Identity } from '../identity.ts';
import type { Names, TableName } from '../names.ts';
import { checkMay } from '../rights.ts';
import type { Caller, Handlers } from './handler.ts';

type Status = ValueOf<typeof t.conditionalOutcome>['status'];

/** The constraint in whose name a server says that an iterator failed. To Accumulo's clients that is an error. */
const UNREADABLE_CONDITION = 'a condition';

interface Write {
  readonly id: bigint;
  readonly mutation: Mutation;
  readonly conditions: readonly Condition[];
}

function toWrite(
  { id, mutation, conditions }: ValueOf<typeof t.conditionalMutation>,
  symbols: readonly string[],
): Write {
  return {
    id,
    mutation: toMutation(mutation),
    conditions: conditions.map(({ hasTimestamp, timestamp, iterators, ...cell }) => ({
      ...cell,
      timestamp: hasTimestamp ? timestamp : undefined,
      iterators: toConditionIterators(iterators, symbols),
    })),
  };
}

async function statusOf(writer: ConditionalWriter, { mutation, conditions }: Write): Promise<Status> {
  try {
    return await writer.write(mutation, conditions);
  } catch (error) {
    if (hasCode(error, 'MUTATIONS_REJECTED') && error.violations?.[0].constraint !== UNREADABLE_CONDITION)
      return 'violated';
    if (isNotServed(error)) return 'not served';
    throw error;
  }
}

/** Only the start of a session can tell a client that it lacks a right. */
async function checkRights(
  { name, id }: TableName,
  authorizations: readonly Uint8Array[],
  caller: Caller,
): Promise<void> {
  await checkMay('WRITE', [name], caller);
  const probe = { tableId: id, authorizations, columns: [{ family: '', qualifier: '' }] };
  await caller.client.get(name, '', probe).catch((error: unknown) => {
    if (securityCodeOf(error) !== undefined) throw error;
  });
}

export function conditionalHandlers(
  writers: Handles<ConditionalWriter>,
  names: Names,
  identity: Identity,
  limits: HandleLimits,
): Handlers<typeof CONDITIONAL_METHODS> {
  return {
    async 'tablet:startConditionalUpdate'({ tableId, authorizations, context }, caller) {
      const { login, client, address } = caller;
      const table = await names.table(tableId);
      await checkRights(table, authorizations, caller);
      const writer = client.createConditionalWriter(table.name, {
        tableId,
        authorizations,
        context: context || undefined,
      });
      return { id: BigInt(writers.add(login, writer)), lock: identity.lockAt(address), idleMs: BigInt(limits.idleMs) };
    },

    'tablet:conditionalUpdate': ({ id, mutations, symbols }) =>
      writers.use(String(id), (writer) => {
        // All are read before any is sent, because a call that fails cannot say which were applied.
        const writes = mutations.flatMap(([, ofExtent]) => ofExtent.map((each) => toWrite(each, symbols)));
        return allFinished(writes.map(async (write) => ({ id: write.id, status: await statusOf(writer, write) })));
      }),

    // The client will report its mutations as unknown, and its caller may then read to find out. None may land after that.
    'tablet:invalidateConditionalUpdate': ({ id }) => writers.closeIfOpen(String(id)),
    'tablet:closeConditionalUpdate': async ({ id }) => writers.drop(String(id)),
  };
}
