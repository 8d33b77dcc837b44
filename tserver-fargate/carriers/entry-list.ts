import { DELETED, type EntryBatch, FAMILY, QUALIFIER, ROW, VALUE, VISIBILITY } from '../../lib/data/batch.ts';

/** A batch as a list of objects, each of which is made only when it is written. */
export class EntryList {
  /** Updates also say whether they are deletes. */
  constructor(
    private readonly batch: EntryBatch,
    private readonly of: 'entries' | 'updates',
  ) {}

  *[Symbol.iterator](): Generator<object> {
    const { batch } = this;
    for (let entry = 0; entry < batch.count; entry++) {
      yield {
        row: batch.field(entry, ROW),
        family: batch.field(entry, FAMILY),
        qualifier: batch.field(entry, QUALIFIER),
        visibility: batch.field(entry, VISIBILITY),
        timestamp: batch.timestamp(entry),
        value: batch.field(entry, VALUE),
        deleted: this.of === 'updates' ? batch.has(entry, DELETED) : undefined,
      };
    }
  }

  /** For a short list within something that is written in one piece. */
  toJSON(): object[] {
    return [...this];
  }
}
