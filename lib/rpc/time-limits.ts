// Every time limit of a call follows from the first of these. A caller says how long it will wait; the server takes most of
// that as its deadline, and gives a server that it forwards to a share of what is left.

/** The longest that a server takes to answer, if only to say "try again". It is well within API Gateway's 29 s. */
export const ANSWER_WITHIN_MS = 10_000;
/** Of the time for which someone waits, the share that the next in line may use. The rest is for the way there and back. */
export const PASSED_ON_SHARE = 0.9;
/** How long a client waits for one attempt. */
export const ATTEMPT_MS = ANSWER_WITHIN_MS * 1.2;
/** Of a call's remaining time, the share for which it waits for something that its retry can also wait for. */
export const WAITING_SHARE = 0.5;

/** The time that a server gives itself, from what the caller said. That comes from outside, and may be anything. */
export function timeToAnswerMs(callerWaitsMs: unknown): number {
  const said = typeof callerWaitsMs === 'number' && callerWaitsMs > 0 ? callerWaitsMs : Number.POSITIVE_INFINITY;
  return Math.min(ANSWER_WITHIN_MS, said * PASSED_ON_SHARE);
}

const LEAST_HANDSHAKE_MS = 1000;

/**
 * How long to wait for a connection to open. The address of a task that has gone drops packets, and a load balancer may
 * still lead there, so a second try is far quicker than waiting. On a slow route the time grows until it is enough.
 */
export class HandshakeLimit {
  ms: number;

  /** Nothing is known of the route to a `distant` address until a connection to it has opened. */
  constructor({ distant = false } = {}) {
    this.ms = distant ? Number.POSITIVE_INFINITY : LEAST_HANDSHAKE_MS;
  }

  opened(tookMs: number): void {
    this.ms = Math.max(LEAST_HANDSHAKE_MS, 3 * tookMs);
  }

  passed(): void {
    this.ms *= 1.5;
  }
}
