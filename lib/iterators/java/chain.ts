import { invariant } from '../../base/errors.ts';
import type { EntryBatch } from '../../data/batch.ts';
import { decodeBatch } from '../../data/batch-codec.ts';
import type { Key } from '../../data/key.ts';
import type { Range } from '../../data/range.ts';
import { RangeList } from '../../data/range-list.ts';
import type { IteratorSetting } from '../../settings/iterator-setting.ts';
import { isSecret } from '../../settings/settings.ts';
import type { EntryIterator, FamilySelection, IteratorEnvironment } from '../contract.ts';
import { iteratorFailed } from '../parts/guard.ts';
import { type Converse, faultIn } from './conversation.ts';
import type { JavaReply, JavaRequest, JavaSeek, JavaSession } from './host.ts';
import type { JavaPlace } from './place.ts';
import { SourceCopies } from './source-copies.ts';

export interface ChainPlan {
  /** Lowest first. */
  readonly settings: readonly IteratorSetting[];
  readonly environment: IteratorEnvironment;
  readonly isSourceByCell: boolean;
  readonly place: JavaPlace;
  readonly converse: Converse;
}

/**
 * Java iterators that are neighbours in a stack, as one layer, so that entries cross to the host and back only once.
 * One call of `next` may take minutes, and there is no frontier. `lenient-scan.ts` says how a scan bears that.
 */
export class JavaChain implements EntryIterator {
  private readonly copies: SourceCopies;
  private session: JavaSession | undefined;
  private sought: JavaSeek | undefined;
  private hasMore = false;

  constructor(
    private readonly source: EntryIterator,
    private readonly plan: ChainPlan,
    private readonly isFork = false,
  ) {
    this.copies = new SourceCopies(source);
  }

  seek(range: Range, families: FamilySelection): void {
    this.sought = { range: RangeList.encodeOne(range), families };
    this.hasMore = true;
  }

  async next(): Promise<EntryBatch | undefined> {
    if (!this.hasMore) return undefined;
    let reply = await this.ask(this.nextRequest());
    while (reply.kind !== 'entries') reply = await this.ask(await this.answer(reply));
    this.hasMore = !reply.areLast;
    // The layer above may make a fork for every row, and each session holds a thread.
    if (reply.areLast && this.isFork) {
      this.session?.close();
      this.session = undefined;
    }
    return decodeBatch(reply.entries);
  }

  frontier(): Key | undefined {
    return undefined;
  }

  fork(): EntryIterator {
    return new JavaChain(this.source.fork(), this.plan, true);
  }

  private nextRequest(): JavaRequest {
    const { sought: seek, plan } = this;
    this.sought = undefined;
    if (seek === undefined) return { kind: 'more' };
    if (this.session !== undefined) return { kind: 'seek', seek };
    const { scope, fullCompaction, authorizations } = plan.environment;
    const { tableId, tableName, isUserCompaction = false } = plan.place;
    const layers = plan.settings.map(({ type, options = {} }) => ({ className: type, options }));
    const where = { scope, fullCompaction, isUserCompaction, authorizations, tableId, tableName };
    return { kind: 'iterate', layers, maySkip: plan.isSourceByCell, ...where, seek };
  }

  private async answer(question: JavaReply): Promise<JavaRequest> {
    if (question.kind === 'properties') {
      const shown = Object.entries(this.plan.place.properties).filter(
        ([key]) => !isSecret(key) || /^table\./.test(key),
      );
      return { kind: 'properties', properties: Object.fromEntries(shown) };
    }
    invariant(question.kind === 'seek' || question.kind === 'more', 'a chain asks only for entries and properties');
    return this.copies.read(question.source, question.kind === 'seek' ? question.seek : undefined);
  }

  private async ask(request: JavaRequest): Promise<JavaReply> {
    const { settings, converse, environment, place } = this.plan;
    const classNames = settings.map(({ type }) => type);
    this.session ??= converse(classNames, [settings, environment.scope, place.tableId]);
    const reply = await this.session.exchange(request);
    const fault = faultIn(reply, classNames, 'iterator');
    if (fault === undefined) return reply;
    const names = settings.filter(({ type }) => fault.culprits.includes(type)).map(({ name }) => name);
    throw iteratorFailed(names.join(' or '), fault.message);
  }
}
