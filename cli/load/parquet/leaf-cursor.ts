import type { DecodedArray } from 'hyparquet';
import type { AsyncPages, Levels } from 'hyparquet/src/types.js';
import { concatBytes, EMPTY } from '../../../lib/base/bytes.ts';
import type { Page } from './pages.ts';

/**
 * Deals out a leaf's pages by whole records, holding about one page at a time.
 *
 * A leaf has a *slot* for each value, null or empty list. A slot starts a record if its repetition level is 0, and has
 * a value if its definition level is the leaf's greatest. The pages of two leaves end at different records, and a
 * list may go on in the next page, so a page's last record is whole only once the start of another has been seen.
 */
export class LeafCursor {
  /** How many records `take` can give. */
  ready = 0;
  private page: Page = { values: [], definitionLevels: EMPTY, repetitionLevels: EMPTY };
  private slot = 0;
  private value = 0;

  constructor(
    private readonly pages: AsyncIterator<Page, void>,
    private readonly greatestDefinition: number,
  ) {}

  /** Reads on until a record is ready. False if there are no more. */
  async fill(): Promise<boolean> {
    while (this.ready === 0) {
      const unfinished = this.page.repetitionLevels.length > this.slot;
      const next = await this.pages.next();
      if (next.done) {
        if (unfinished) this.ready = 1;
        return unfinished;
      }
      this.page = unfinished ? this.restWith(next.value) : next.value;
      this.slot = 0;
      this.value = 0;
      const { values, definitionLevels, repetitionLevels } = this.page;
      if (repetitionLevels.length === 0) this.ready = definitionLevels.length || values.length;
      else this.ready = countOf(0, repetitionLevels.subarray(1));
    }
    return true;
  }

  /** The next records' share of the leaf, in the form that the library assembles. Requires: so many are ready. */
  take(records: number): AsyncPages {
    const { page, slot, value } = this;
    for (let record = 0; record < records; record++) {
      do this.slot++;
      while (page.repetitionLevels[this.slot] > 0);
    }
    const definitionLevels = page.definitionLevels.subarray(slot, this.slot);
    const repetitionLevels = page.repetitionLevels.subarray(slot, this.slot);
    this.value += this.greatestDefinition === 0 ? records : countOf(this.greatestDefinition, definitionLevels);
    this.ready -= records;
    return { skipped: 0, data: [page.values.slice(value, this.value)], definitionLevels, repetitionLevels };
  }

  private restWith(next: Page): Page {
    const { values, definitionLevels, repetitionLevels } = this.page;
    const joined = (rest: Levels, more: Levels): Levels =>
      concatBytes([Uint8Array.from(rest.subarray(this.slot)), Uint8Array.from(more)]);
    const allValues: DecodedArray = [...values.slice(this.value), ...next.values];
    return {
      values: allValues,
      definitionLevels: joined(definitionLevels, next.definitionLevels),
      repetitionLevels: joined(repetitionLevels, next.repetitionLevels),
    };
  }
}

function countOf(level: number, levels: Levels): number {
  let count = 0;
  for (let i = 0; i < levels.length; i++) if (levels[i] === level) count++;
  return count;
}
