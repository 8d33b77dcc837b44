import type { BytesLike } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { abortWith, checkAborted, ignore } from '../../base/runtime/waiting.ts';
import type { Range } from '../../data/range.ts';
import { rowRangeOf } from '../../data/row-range.ts';
import { toAuthorizations } from '../../data/visibility.ts';
import { MAX_CHANGES_PER_PAGE } from '../../rpc/methods/changes.ts';
import type { Params } from '../../rpc/methods.ts';
import { ANSWER_WITHIN_MS } from '../../rpc/time-limits.ts';
import { type CallOptions, passedOn, type Session } from '../session.ts';
import { type Change, toChange } from './change.ts';

export interface ChangesOptions extends CallOptions {
  /** `'now'`, `'oldest'`, or what `cursor()` gave. @default 'now' */
  readonly from?: string;
  /** Whole rows. With a cursor, they must be among those of its feed. @default the cursor's rows, or all */
  readonly range?: Range;
  /** A subset of the user's authorizations. @default none: only updates without a label are delivered */
  readonly authorizations?: Iterable<BytesLike>;
  /** If false, the loop ends once it has had every change so far. @default true */
  readonly follow?: boolean;
}

const LOOP_ENDED = 'The loop has ended';

/** A table's changes: each once, and those of a row in their order. A loop that is started again goes on where the last ended. */
export class ChangeFeed implements AsyncIterable<Change> {
  private readonly request: Pick<Params<'changes'>, 'table' | 'rows' | 'authorizations'>;
  private readonly follows: boolean;
  private readonly started: Promise<void>;
  private call: CallOptions;
  /** The cursor, cut at its dots. */
  private place: string[] | undefined;
  private isBeingRead = false;

  /** @internal */
  constructor(
    private readonly session: Session,
    table: string,
    options: ChangesOptions,
  ) {
    const { range, authorizations, follow = true } = options;
    // A store of cursors gives `null` where it has none.
    const from = options.from ?? 'now';
    if (typeof from !== 'string') throw invalid("`from` must be 'now', 'oldest' or a change feed's cursor");
    this.request = {
      table,
      rows: range && rowRangeOf(range),
      authorizations: authorizations && toAuthorizations(authorizations),
    };
    this.follows = follow;
    this.call = passedOn(options);
    if (from !== 'now' && from !== 'oldest') this.place = from.split('.');
    this.started = session.call('changes', { ...this.request, from, limit: 0, waitMs: 0 }, this.call).then((reply) => {
      this.call = { ...this.call, tableId: reply.tableId };
      this.place = reply.cursor.split('.');
    });
    this.started.catch(ignore);
  }

  /** Resolves once the feed has its place in every tablet. From `'now'`, it has every write that is made after that. */
  ready(): Promise<void> {
    return this.started;
  }

  /** URL-safe text that resumes just after the last change delivered. */
  cursor(): string {
    if (this.place === undefined) throw invalid('The feed has no place yet. Await its ready() first');
    return this.place.join('.');
  }

  [Symbol.asyncIterator](): AsyncIterator<Change, void> & { return(): Promise<IteratorResult<Change, void>> } {
    const ended = new AbortController();
    const changes = this.read(ended);
    return {
      next: () => changes.next(),
      // A generator's own would queue behind a `next` that waits, and a quiet table would keep it waiting.
      return() {
        ended.abort(LOOP_ENDED);
        return changes.return();
      },
    };
  }

  private async *read(ended: AbortController): AsyncGenerator<Change, void> {
    if (this.isBeingRead) throw invalid('A feed has one place, so only one loop can read it at a time');
    this.isBeingRead = true;
    const detach = abortWith(ended, [this.call.signal]);
    try {
      await this.started;
      const call = { ...this.call, signal: ended.signal };
      const pace = { limit: MAX_CHANGES_PER_PAGE, waitMs: this.follows ? ANSWER_WITHIN_MS : 0 };
      for (let more = true; more || this.follows; ) {
        const reply = await this.session.call('changes', { ...this.request, ...pace, from: this.cursor() }, call);
        const place = reply.before.split('.');
        for (const change of reply.changes) {
          checkAborted(ended.signal);
          place[change.part] = String(change.sequence);
          this.place = place;
          yield toChange(change);
        }
        this.place = reply.cursor.split('.');
        ({ more } = reply);
      }
    } catch (error) {
      if (ended.signal.reason !== LOOP_ENDED) throw error;
    } finally {
      detach();
      this.isBeingRead = false;
    }
  }
}
