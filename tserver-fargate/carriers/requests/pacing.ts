import { Deadline } from '../../../lib/base/runtime/deadline.ts';
import { Pacer } from '../../../lib/base/runtime/pacer.ts';
import { paced, type Steps } from '../../../lib/base/runtime/steps.ts';
import { OWN_WORK, partyOf, type YieldQueue } from '../../../lib/base/runtime/yield-queue.ts';
import type { Credentials } from '../../../lib/rpc/channel.ts';
import { ANSWER_WITHIN_MS } from '../../../lib/rpc/time-limits.ts';

/** Whose turns a carrier's work takes. Only the endpoint knows the user behind a token. */
export function partyFor(credentials: Credentials): string {
  if ('peerToken' in credentials) return OWN_WORK;
  return partyOf('user' in credentials ? credentials.user : credentials.token, 'calls');
}

/** It waits for a turn before it starts, because many calls can arrive in one pass of the event loop. */
export async function readPaced<T>(yields: YieldQueue, party: string, deadline: Deadline, steps: Steps<T>): Promise<T> {
  const pacer = new Pacer(yields, party, deadline, 'The request could not be read');
  await pacer.yield();
  return paced(pacer, steps);
}

/** For a carrier, before the call has a deadline. A short request needs only one step, and is returned without waiting. */
export function decodePaced<T>(yields: YieldQueue, party: string, steps: Steps<T>): T | Promise<T> {
  const first = steps.next();
  if (first.done) return first.value;
  return Deadline.after(yields.clock, ANSWER_WITHIN_MS, 'Reading the request', (deadline) =>
    readPaced(yields, party, deadline, steps),
  );
}
