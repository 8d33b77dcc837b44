import { ignore } from '../base/runtime/waiting.ts';
import type { Receipts } from './receipts.ts';

/** Of the budget. Freeing this much at a time spreads the cost of looking at every tablet. */
const FREED_SHARE = 0.1;

/** The one budget for the receipts of a server's tablets. Those with the most forget first, so a busy table harms no other. */
export class ReceiptPool {
  usedBytes = 0;
  private readonly members = new Set<Receipts>();
  /** Above the budget only while pending writes, which cannot be forgotten, keep it full. */
  private shrinkAboveBytes: number;

  constructor(private readonly maxBytes: number) {
    this.shrinkAboveBytes = maxBytes;
  }

  add(receipts: Receipts): void {
    this.members.add(receipts);
    receipts.onResize = (changeBytes) => this.account(changeBytes);
    this.account(receipts.bytes);
  }

  remove(receipts: Receipts): void {
    this.members.delete(receipts);
    receipts.onResize = ignore;
    this.account(-receipts.bytes);
  }

  private account(changeBytes: number): void {
    this.usedBytes += changeBytes;
    if (changeBytes > 0 && this.usedBytes > this.shrinkAboveBytes) this.shrink();
    const nextBytes = Math.min(this.shrinkAboveBytes, this.usedBytes + FREED_SHARE * this.maxBytes);
    this.shrinkAboveBytes = Math.max(this.maxBytes, nextBytes);
  }

  /** Each may keep an equal share of what the smaller ones leave. */
  private shrink(): void {
    let leftBytes = (1 - FREED_SHARE) * this.maxBytes;
    for (const [i, receipts] of [...this.members].sort((a, b) => a.bytes - b.bytes).entries()) {
      const shareBytes = leftBytes / (this.members.size - i);
      receipts.shrinkTo(shareBytes);
      leftBytes -= Math.min(receipts.bytes, shareBytes);
    }
    this.shrinkAboveBytes = Number.POSITIVE_INFINITY;
  }
}
