import { LRUCache } from 'lru-cache';
import { toLatin1, viewOf } from '../../base/bytes.ts';
import { type EntryBatch, VISIBILITY } from '../../data/batch.ts';
import { labelEvaluator } from '../../data/visibility.ts';

const SLOT_BITS = 13;
const SLOTS = 2 ** SLOT_BITS;
const MAX_LABELS = SLOTS / 2;
const MAX_WORDS = 2 ** 16;
/** So that labels chosen to collide cost no more than parsing them would. */
const MAX_PROBES = 8;

// A remembered label is these words, followed by its bytes.
const LENGTH = 0;
const VERDICT = 1;
const HEADER_WORDS = 2;

/**
 * Which labels a set of authorizations satisfies. Every entry of every scan is looked up here, so it reads four bytes at
 * a time and outlives the page. With a `BytesMemo` in its place, a scan of small labelled entries took 1.7 times a plain one.
 */
export class LabelVerdicts {
  private static readonly recent = new LRUCache<string, LabelVerdicts>({
    max: 64,
    maxSize: 2 ** 20,
    sizeCalculation: (_, key) => key.length,
  });

  private readonly evaluate: (label: Uint8Array) => boolean;
  /** Where in `words` each label starts, or 0. Both are made for the first label, since most tables have none. */
  private slots = new Int32Array(0);
  private words = new Int32Array(0);
  private usedWords = MAX_WORDS;
  private labels = 0;

  private constructor(authorizations: readonly Uint8Array[]) {
    this.evaluate = labelEvaluator(authorizations);
  }

  static of(authorizations: readonly Uint8Array[]): LabelVerdicts {
    const key = JSON.stringify(authorizations.map(toLatin1));
    const verdicts = LabelVerdicts.recent.get(key) ?? new LabelVerdicts(authorizations);
    LabelVerdicts.recent.set(key, verdicts);
    return verdicts;
  }

  allows(label: Uint8Array): boolean {
    try {
      return this.evaluate(label);
    } catch {
      // A malformed label, which only an imported file can hold, is satisfied by nobody.
      return false;
    }
  }

  visibleIn(batch: EntryBatch, allowsUnlabelled: boolean): EntryBatch {
    if (allowsUnlabelled && !hasLabels(batch)) return batch;
    const view = viewOf(batch.bytes);
    return batch.filter((entry) => {
      const start = batch.start(entry, VISIBILITY);
      const end = batch.end(entry, VISIBILITY);
      return start === end ? allowsUnlabelled : this.lookUp(view, start, end);
    });
  }

  private lookUp(view: DataView, start: number, end: number): boolean {
    const { slots, words } = this;
    const length = end - start;
    const last = lastWord(view, start, end);
    let hash = last ^ length;
    for (let at = start; at < end - 4; at += 4)
      hash = Math.imul(hash ^ (hash >>> 15), 0x9e3779b1) ^ view.getInt32(at, true);
    let slot = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b) >>> (32 - SLOT_BITS);

    for (let probes = 1; slots.length > 0 && slots[slot] !== 0; probes++, slot = (slot + 1) % SLOTS) {
      const known = slots[slot];
      if (words[known + LENGTH] === length) {
        let word = known + HEADER_WORDS;
        let at = start;
        for (; at < end - 4 && words[word] === view.getInt32(at, true); at += 4) word++;
        if (at >= end - 4 && words[word] === last) return words[known + VERDICT] === 1;
      }
      if (probes === MAX_PROBES) break;
    }
    return this.learn(slot, view, start, end);
  }

  private learn(slot: number, view: DataView, start: number, end: number): boolean {
    const verdict = this.allows(new Uint8Array(view.buffer, view.byteOffset + start, end - start));
    const size = HEADER_WORDS + Math.ceil((end - start) / 4);
    if (size >= MAX_WORDS) return verdict;
    if (this.usedWords + size > MAX_WORDS || this.labels === MAX_LABELS) {
      this.forget();
      return verdict;
    }
    const { words } = this;
    let word = this.usedWords;
    this.slots[slot] = word;
    words[word++] = end - start;
    words[word++] = Number(verdict);
    for (let at = start; at < end - 4; at += 4) words[word++] = view.getInt32(at, true);
    words[word++] = lastWord(view, start, end);
    this.usedWords = word;
    this.labels++;
    return verdict;
  }

  private forget(): void {
    if (this.slots.length === 0) [this.slots, this.words] = [new Int32Array(SLOTS), new Int32Array(MAX_WORDS)];
    this.slots.fill(0);
    this.usedWords = 1;
    this.labels = 0;
  }
}

/** The last four bytes, which may overlap the word before them; or all, if there are fewer. */
function lastWord(view: DataView, start: number, end: number): number {
  if (end - start >= 4) return view.getInt32(end - 4, true);
  let word = 0;
  for (let at = start; at < end; at++) word = (word << 8) | view.getUint8(at);
  return word;
}

export function hasLabels(batch: EntryBatch): boolean {
  for (let entry = 0; entry < batch.count; entry++)
    if (batch.end(entry, VISIBILITY) > batch.start(entry, VISIBILITY)) return true;
  return false;
}
