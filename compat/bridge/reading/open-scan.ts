import type { Closable } from '../../handles.ts';
import type { ValueOf } from '../../thrift/types.ts';
import { type activeScan, type Extent, fromIterators } from '../api/data.ts';
import type { Query } from './query.ts';

export interface PageSource<Page> extends Closable {
  nextPage(): Promise<Page>;
}

interface Description {
  readonly query: Query;
  readonly type: 'single' | 'batch';
  readonly extent: Extent;
  readonly client: string;
}

/** A scan's session. */
export class OpenScan<Page> implements PageSource<Page> {
  private readonly startedMs = performance.now();
  private calledMs = this.startedMs;

  constructor(
    private readonly source: PageSource<Page>,
    private readonly description: Description,
    readonly bytes: number,
  ) {}

  get refusal(): Error | undefined {
    return this.source.refusal;
  }

  nextPage(): Promise<Page> {
    this.calledMs = performance.now();
    return this.source.nextPage();
  }

  close(): Promise<void> {
    return this.source.close();
  }

  describe(): Omit<ValueOf<typeof activeScan>, 'id' | 'user' | 'state'> {
    const { query, ...description } = this.description;
    const [ageMs, idleMs] = [this.startedMs, this.calledMs].map((ms) => BigInt(Math.round(performance.now() - ms)));
    return {
      ...description,
      ...fromIterators(query.iterators),
      columns: query.columns,
      authorizations: query.authorizations,
      tableId: description.extent.tableId,
      ageMs,
      idleMs,
    };
  }
}
