// One page of a change feed, from this server's tablets.
//
// A consumer's place is a list of *parts*, each some rows and a sequence number (`lib/metadata/change-history.ts`). One number
// can stand for a part's progress only while its changes come in the order of their numbers. That holds as long as every
// item of the history that the part still has to read covers all its rows. An item that covers only some is from before a
// merge, and the part is then cut in pieces at that item's bounds. The pieces join again once they have reached the same number.

import { CumuloError, hasCode } from '../../lib/base/errors.ts';
import type { Pacer } from '../../lib/base/runtime/pacer.ts';
import { CONTINUES, type EntryBatch, ROW, STRIDE, VALUE } from '../../lib/data/batch.ts';
import { BatchDecoder, encodeBatches, encodedCount } from '../../lib/data/batch-codec.ts';
import { mutationEnd } from '../../lib/data/mutation.ts';
import { cutRows, intersectRows, keysOf, type RowRange, rowsCover, rowsHold } from '../../lib/data/row-range.ts';
import { ALL_FAMILIES, type Claim, type EntrySource, highWater } from '../../lib/iterators/contract.ts';
import { LabelVerdicts } from '../../lib/iterators/system/label-verdicts.ts';
import type { Table } from '../../lib/metadata/catalog/table.ts';
import { type HistoryItem, historyWithin, RETENTION_SLACK } from '../../lib/metadata/change-history.ts';
import type { FileLists } from '../../lib/metadata/file-lists.ts';
import type { FeedPart, PartProgress, WireChange } from '../../lib/rpc/methods/changes.ts';
import type { FileCache } from '../files/file-cache.ts';
import { cellsBetween, sequenceOf } from '../memtable/change-cells.ts';
import type { ChangeView } from './view.ts';

/** Of a call's remaining time, the share after which a page ends, even if it has found nothing to show. */
const PAGE_SHARE = 0.1;
/** A change is encoded, and then copied into a reply. */
const COPIES = 2;

export interface ChangePageDeps {
  readonly lists: FileLists;
  readonly files: FileCache;
}

export interface ChangePageRequest {
  readonly table: Table;
  readonly authorizations: readonly Uint8Array[];
  readonly maxChanges: number;
  readonly maxBytes: number;
  readonly nowMs: number;
  readonly pacer: Pacer;
  readonly claim: Claim;
}

type Leaf = Exclude<HistoryItem, { kind: 'index' }>;

export class ChangePage {
  readonly parts: PartProgress[] = [];
  readonly changes: WireChange[] = [];
  bytes = 0;
  /** Whether some part has not been read to its end. */
  more = false;
  private readonly verdicts: LabelVerdicts;
  private readonly allowsUnlabelled: boolean;
  private readonly retentionMs: number;
  private readonly lateAfterMs: number;
  private readonly holdReply: Claim;
  private readonly holdCell: Claim;
  private readonly holdIndex: Claim;

  constructor(
    private readonly deps: ChangePageDeps,
    private readonly request: ChangePageRequest,
  ) {
    const { table, authorizations, pacer, claim } = request;
    this.verdicts = LabelVerdicts.of(authorizations);
    this.allowsUnlabelled = this.verdicts.allows(table.settings.get('table.security.scan.visibility.default'));
    this.retentionMs = table.settings.get('table.changes.retention');
    this.lateAfterMs = pacer.deadline.shareMs(PAGE_SHARE);
    [this.holdReply, this.holdCell, this.holdIndex] = [highWater(claim), highWater(claim), highWater(claim)];
  }

  /** Requires: the part lies in the view's tablet. */
  async read(view: ChangeView, { rows, at }: FeedPart): Promise<void> {
    if (this.request.pacer.mustYield) await this.request.pacer.yield();
    if (at === 'oldest') return this.readFromOldest(view, rows, 0);
    const from = at === 'now' ? view.last : at;
    if (from > view.last)
      throw new CumuloError('INVALID_CONTINUATION', 'The cursor lies beyond the last change of the table');
    const part = { rows, from, to: from };
    const pieces = from < view.last ? await this.advance(view, part) : undefined;
    if (pieces === undefined) {
      this.parts.push(part);
      this.more ||= part.to < view.last;
    } else for (const piece of pieces) await this.read(view, { rows: piece, at: from });
  }

  private get isFull(): boolean {
    const { maxChanges, maxBytes, pacer } = this.request;
    return this.changes.length >= maxChanges || this.bytes >= maxBytes || pacer.elapsedMs >= this.lateAfterMs;
  }

  private async readFromOldest(view: ChangeView, rows: RowRange, after: number): Promise<void> {
    let at = after;
    for await (const item of this.leaves(view.history, rows, after, 1)) {
      if (!rowsCover(item.rows, rows)) {
        for (const piece of cutRows(rows, item.rows)) await this.readFromOldest(view, piece, at);
        return;
      }
      if (item.kind !== 'gap') break;
      at = Math.max(at, item.last);
    }
    return this.read(view, { rows, at: at });
  }

  /** Reads for as long as the page has room. If the part must be cut before anything can be read, it gives the pieces. */
  private async advance(view: ChangeView, part: PartProgress): Promise<RowRange[] | undefined> {
    if (this.isFull) return undefined;
    const { rows } = part;
    for await (const item of this.leaves(view.history, rows, part.from, RETENTION_SLACK)) {
      if (item.kind === 'gap') throw this.expired();
      if (!rowsCover(item.rows, rows)) return part.to === part.from ? cutRows(rows, item.rows) : undefined;
      if (this.isFull) return undefined;
      if (item.kind === 'file') {
        if (!(await this.readFile(item, part))) return undefined;
      } else {
        const affected = item.affected.flatMap((each) => intersectRows(each, rows) ?? []);
        if (affected.length > 0) this.add({ kind: item.kind, affected }, item.last, 0);
      }
      part.to = item.last;
    }
    part.to = Math.max(part.to, view.stored);
    for (const source of view.memory)
      if (!(await this.readCells(source.claiming(this.holdCell), part, view.last))) return undefined;
    part.to = view.last;
    return undefined;
  }

  /** The items after a number that concern the rows. One that is older than so many retentions is given as a gap. */
  private async *leaves(
    history: readonly HistoryItem[],
    rows: RowRange,
    after: number,
    retentions: number,
  ): AsyncGenerator<Leaf> {
    const { nowMs } = this.request;
    const later = history.filter(({ last }) => last > after);
    for (const item of historyWithin(later, rows)) {
      if (item.kind === 'gap') yield item;
      else if (item.kind === 'index' && nowMs < item.untilMs)
        yield* this.leaves(await this.deps.lists.openIndex(item), item.rows, after, retentions);
      else {
        // The retention may have been shortened since.
        const retentionMs = Math.min(this.retentionMs, (item.untilMs - item.storedMs) / RETENTION_SLACK);
        const isKept = item.kind !== 'index' && nowMs - item.storedMs < retentions * retentionMs;
        yield isKept ? item : { kind: 'gap', rows: item.rows, last: item.last };
      }
    }
  }

  private async readFile(file: Extract<Leaf, { kind: 'file' }>, part: PartProgress): Promise<boolean> {
    const { table, pacer } = this.request;
    try {
      const reader = await this.deps.files.open(file, table.settings);
      const source = reader.source({ claim: this.holdCell, pause: () => pacer.yieldRegardless() });
      return await this.readCells(source, part, file.last);
    } catch (error) {
      // The collector goes by its own clock.
      const isDue = pacer.deadline.remainingMs + this.request.nowMs >= file.untilMs;
      throw hasCode(error, 'OBJECT_MISSING') && isDue ? this.expired() : error;
    }
  }

  /** Returns whether it got to the end. */
  private async readCells(source: EntrySource, part: PartProgress, through: number): Promise<boolean> {
    if (part.to >= through) return true;
    source.seek(keysOf(cellsBetween(part.to, through)), ALL_FAMILIES);
    for (let cells = await source.next(); cells !== undefined; cells = await source.next()) {
      for (let cell = 0; cell < cells.count; cell++)
        if (!(await this.readMutations(await this.decode(cells.field(cell, VALUE)), sequenceOf(cells, cell), part)))
          return false;
    }
    return true;
  }

  private async decode(encoded: Uint8Array): Promise<EntryBatch> {
    await this.holdIndex(encodedCount(encoded) * STRIDE * Int32Array.BYTES_PER_ELEMENT);
    const decoder = new BatchDecoder(encoded);
    await this.request.pacer.inSlices(decoder.count, (from, to) => decoder.decode(from, to));
    return decoder.finish();
  }

  /** `last` is the number of the batch's last entry. Returns whether it got to the end. */
  private async readMutations(batch: EntryBatch, last: number, part: PartProgress): Promise<boolean> {
    const { pacer } = this.request;
    const before = last - batch.count;
    let first = Math.max(0, part.to - before);
    while (first < batch.count && batch.has(first, CONTINUES)) first++;
    for (let end = first; first < batch.count; first = end) {
      if (this.isFull) return false;
      end = mutationEnd(batch, first);
      if (rowsHold(part.rows, batch.bytes, batch.start(first, ROW), batch.end(first, ROW))) {
        const visible = this.verdicts.visibleIn(batch.slice(first, end), this.allowsUnlabelled);
        if (visible.count > 0) {
          const room = this.holdReply(COPIES * (this.bytes + visible.totalSize()));
          if (room !== undefined) await room;
          const updates = encodeBatches([visible]);
          this.add({ kind: 'mutation', updates }, before + end, updates.length);
        }
        if (pacer.mustYield) await pacer.yield();
      }
      part.to = before + end;
    }
    return true;
  }

  /** The change belongs to the part that is being read, which will be the next in `parts`. */
  private add(change: Pick<WireChange, 'kind' | 'updates' | 'affected'>, sequence: number, bytes: number): void {
    this.changes.push({ ...change, part: this.parts.length, sequence });
    this.bytes += bytes;
  }

  private expired(): CumuloError {
    return new CumuloError(
      'CURSOR_EXPIRED',
      `Table ${this.request.table.name} no longer has all the changes that follow the cursor. They outlived the ` +
        'table.changes.retention that they were stored with, were made while the feed was off, or were lost. ' +
        "Start again from 'now' and a scan",
    );
  }
}
