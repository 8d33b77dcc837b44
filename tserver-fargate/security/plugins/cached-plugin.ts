import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { CumuloError, hasCode, messageOf } from '../../../lib/base/errors.ts';
import type { Runtime } from '../../../lib/base/runtime/runtime.ts';
import { within } from '../../../lib/base/runtime/waiting.ts';

const MAX_UNANSWERED = 256;
const ANSWER_WITHIN_MS = 6000;

/** Puts questions to a plugin, which may be slow or broken: a bounded number at once, and each at most so often. */
export class CachedPlugin<Question, Answer> {
  private readonly answers = new LRUCache<string, { readonly answer: Answer; readonly askedMs: number }>({
    max: 10_000,
  });
  private readonly unanswered = new Map<string, Promise<Answer>>();

  constructor(
    private readonly name: string,
    private readonly runtime: Runtime,
    private readonly rememberMs: number,
    private readonly plugin: (question: Question) => Promise<Answer>,
  ) {}

  /** Equal `about` means an equal question. It may hold a password, so only its hash is kept. */
  async ask(about: unknown, question: () => Question): Promise<Answer> {
    const key = createHash('sha256').update(JSON.stringify(about)).digest('base64');
    const known = this.answers.get(key);
    if (known && this.runtime.clock.monotonicMs() - known.askedMs < this.rememberMs) return known.answer;
    const pending = this.unanswered.get(key);
    if (pending !== undefined) return pending;
    if (this.unanswered.size >= MAX_UNANSWERED) throw new CumuloError('BUSY', `Too many calls wait for ${this.name}`);
    const answer = this.consult(key, question()).finally(() => this.unanswered.delete(key));
    this.unanswered.set(key, answer);
    return answer;
  }

  private async consult(key: string, question: Question): Promise<Answer> {
    const { clock, logger } = this.runtime;
    const askedMs = clock.monotonicMs();
    try {
      const answer = await within(clock, ANSWER_WITHIN_MS, this.plugin(question), () => new Error('no answer in time'));
      // Refusals are not kept, or guesses would push out the logins that are in use.
      if (answer !== undefined) this.answers.set(key, { answer, askedMs });
      return answer;
    } catch (error) {
      if (hasCode(error, 'BAD_CREDENTIALS')) throw error;
      // The caller may not have logged in, so the cause is for the operator alone.
      logger.error({ plugin: this.name, error: messageOf(error) }, 'A security plugin failed');
      throw new CumuloError('UNAVAILABLE', `${this.name} failed. The server's log has the cause`);
    }
  }
}
