// The memory that calls work in: the blocks that a page reads and the reply that it builds, or the index of a large write.
//
// A call cannot know its needs in advance, since one cell may have 60 MiB. So it enters with a small amount, and *claims*
// more before each large allocation. Two rules decide who waits:
//
//   - A party may hold no more than is left free. One alone gets half, two get a third each, and so on. However many
//     calls some users make, there is room for the next user's.
//   - Calls that all wait for more would wait for ever. So one call at a time may *overdraw*, and never waits. Calls that
//     are too large for their share therefore run one after another.
//
// A write may wait for another server while it is overdrawn, and that server's writes for this one. So reads, writes and
// forwarded writes are three *lanes*, each with an overdraft. The memory in use is at most the budget, plus one call of each.

import { CumuloError } from '../../lib/base/errors.ts';
import { KiB, MiB } from '../../lib/base/limits.ts';
import type { Deadline } from '../../lib/base/runtime/deadline.ts';
import type { Clock } from '../../lib/base/runtime/runtime.ts';
import { finishesWithin } from '../../lib/base/runtime/waiting.ts';
import type { Claim } from '../../lib/iterators/contract.ts';
import { WAITING_SHARE } from '../../lib/rpc/time-limits.ts';

/** What a call enters with, which is enough for most lookups. */
const ENTRY_BYTES = 512 * KiB;
/** Of what is free, the share up to which a party's calls may enter. The rest of its share is for their claims. */
const ENTRY_SHARE = 0.5;
const MAX_WAITING_PER_PARTY = 1024;
/** Of a call's time. A call that enters later than this might be finished only after its caller has given up. */
const QUEUEING_SHARE = 0.2;

/** A call that has claimed this much stays until its reply has left. Otherwise the next would find no room to send its own. */
const LINGER_ABOVE_BYTES = 8 * MiB;
const LINGER_MS = 3000;

type Lane = 'reads' | 'writes' | 'forwarded writes';

export interface WorkspaceCall {
  /** @default reads */
  readonly lane?: Lane;
  readonly party: string;
  readonly deadline: Deadline;
  /** Resolves once the call's reply has left. */
  readonly replied?: Promise<void>;
}

interface Occupant {
  readonly lane: Lane;
  readonly party: string;
  heldBytes: number;
  claimedBytes: number;
}

interface Waiter {
  readonly occupant: Occupant;
  readonly resume: () => void;
}

export class Workspace {
  private usedBytes = 0;
  private readonly heldByParty = new Map<string, number>();
  /** By party, and oldest first. */
  private readonly entering = new Map<string, Set<Waiter>>();
  private readonly growing = new Set<Waiter>();
  private readonly overdrawn = new Map<Lane, Occupant>();
  private lastOverdrawnParty: string | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly maxBytes: number,
  ) {}

  /** Runs `work` once there is room. It fails with BUSY if that, or a claim, takes too much of the call's time. */
  async use<T>(
    { lane = 'reads', party, deadline, replied }: WorkspaceCall,
    work: (claim: Claim) => Promise<T>,
  ): Promise<T> {
    const occupant = { lane, party, heldBytes: 0, claimedBytes: 0 };
    try {
      if (this.entering.has(party) || !this.grant(occupant)) await this.enter(occupant, deadline);
      return await work((bytes) => {
        occupant.claimedBytes += bytes;
        return this.grow(occupant) ? undefined : this.wait(this.growing, occupant, deadline.shareMs(WAITING_SHARE));
      });
    } finally {
      if (replied === undefined || occupant.claimedBytes < LINGER_ABOVE_BYTES) this.leave(occupant);
      else void finishesWithin(this.clock, LINGER_MS, replied).then(() => this.leave(occupant));
    }
  }

  private async enter(occupant: Occupant, deadline: Deadline): Promise<void> {
    const queue = this.entering.get(occupant.party) ?? new Set();
    if (queue.size >= MAX_WAITING_PER_PARTY) throw overloaded();
    this.entering.set(occupant.party, queue);
    await this.wait(queue, occupant, deadline.shareMs(QUEUEING_SHARE));
  }

  private wait(queue: Set<Waiter>, occupant: Occupant, forMs: number): Promise<void> {
    return new Promise((resolve, reject) => {
      const resume = (): void => {
        queue.delete(waiter);
        cancel();
        resolve();
      };
      const waiter = { occupant, resume };
      const cancel = this.clock.after(forMs, () => {
        queue.delete(waiter);
        reject(overloaded());
      });
      queue.add(waiter);
    });
  }

  /** Gives the occupant all that it has claimed, if its party's share allows. */
  private grant(occupant: Occupant): boolean {
    const bytes = Math.max(occupant.claimedBytes, ENTRY_BYTES) - occupant.heldBytes;
    if (bytes === 0) return true;
    const partyBytes = (this.heldByParty.get(occupant.party) ?? 0) + bytes;
    const share = occupant.heldBytes === 0 ? ENTRY_SHARE : 1;
    if (partyBytes > share * (this.maxBytes - this.usedBytes)) return false;
    this.heldByParty.set(occupant.party, partyBytes);
    this.usedBytes += bytes;
    occupant.heldBytes += bytes;
    return true;
  }

  private grow(occupant: Occupant): boolean {
    const overdrawn = this.overdrawn.get(occupant.lane);
    if (overdrawn === occupant || this.grant(occupant)) return true;
    if (overdrawn !== undefined) return false;
    this.overdrawn.set(occupant.lane, occupant);
    this.lastOverdrawnParty = occupant.party;
    return true;
  }

  private leave(occupant: Occupant): void {
    const { party, heldBytes } = occupant;
    const partyBytes = (this.heldByParty.get(party) ?? 0) - heldBytes;
    if (partyBytes === 0) this.heldByParty.delete(party);
    else this.heldByParty.set(party, partyBytes);
    this.usedBytes -= heldBytes;
    if (this.overdrawn.get(occupant.lane) === occupant) this.overdrawn.delete(occupant.lane);
    for (const waiter of this.growing) if (waiter.occupant === occupant) this.growing.delete(waiter);
    if (this.growing.size > 0 || this.entering.size > 0) this.resumeWaiters();
  }

  private resumeWaiters(): void {
    const wasLast = ({ occupant }: Waiter): number => Number(occupant.party === this.lastOverdrawnParty);
    for (const waiter of [...this.growing].sort((a, b) => wasLast(a) - wasLast(b)))
      if (this.grow(waiter.occupant)) waiter.resume();
    // Those that hold least go first, so that shares even out.
    const heldBy = (party: string): number => this.heldByParty.get(party) ?? 0;
    for (const [party, queue] of [...this.entering].sort(([a], [b]) => heldBy(a) - heldBy(b))) {
      for (const waiter of queue) {
        if (!this.grant(waiter.occupant)) break;
        waiter.resume();
      }
      if (queue.size === 0) this.entering.delete(party);
    }
  }
}

function overloaded(): CumuloError {
  return new CumuloError('BUSY', 'The server has too many scans or large writes in progress');
}
