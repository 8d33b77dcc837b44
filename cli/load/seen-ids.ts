const SHARDS = 256;
/** Two words of fingerprint, and the place. A place of 0 marks a free slot. */
const SLOT = 3;

/**
 * Remembers where each row id was first seen, in 16 to 32 bytes whatever its length. Ids are told apart by 72-bit
 * fingerprints: a collision would report a repeat that is none, and never hide one.
 */
export class SeenIds {
  /** Many small tables, so that growing one needs little extra memory. */
  private readonly shards = Array.from({ length: SHARDS }, () => ({ slots: new Uint32Array(16 * SLOT), used: 0 }));
  private count = 0;

  /** Ids after the first `capacity` are looked up but not remembered. The default takes 192 MiB. */
  constructor(readonly capacity = 12_000_000) {}

  get full(): boolean {
    return this.count >= this.capacity;
  }

  /** The place at which the id was seen before, if it was. Requires: `place` is above 0. */
  add(id: string, place: number): number | undefined {
    let a = 0x811c9dc5;
    let b = 0x9e3779b9;
    let c = id.length;
    for (let i = 0; i < id.length; i++) {
      const unit = id.charCodeAt(i);
      a = mixed(a ^ unit, 0x85ebca6b);
      b = mixed(b + unit, 0xc2b2ae35);
      c = mixed(c ^ unit, 0x27d4eb2f);
    }
    const shard = this.shards[c % SHARDS];
    const at = slotOf(shard.slots, a, b);
    if (shard.slots[at + 2] !== 0) return shard.slots[at + 2];
    if (this.full) return undefined;
    shard.slots.set([a, b, place], at);
    this.count++;
    if (++shard.used * SLOT > shard.slots.length * 0.75) shard.slots = doubled(shard.slots);
    return undefined;
  }
}

function mixed(word: number, multiplier: number): number {
  const product = Math.imul(word, multiplier);
  return (product ^ (product >>> 15)) >>> 0;
}

/** The slot that holds the fingerprint, or the free one where it belongs. */
function slotOf(slots: Uint32Array, a: number, b: number): number {
  let at = (a % (slots.length / SLOT)) * SLOT;
  while (slots[at + 2] !== 0 && (slots[at] !== a || slots[at + 1] !== b)) at = (at + SLOT) % slots.length;
  return at;
}

function doubled(slots: Uint32Array): Uint32Array<ArrayBuffer> {
  const larger = new Uint32Array(slots.length * 2);
  for (let at = 0; at < slots.length; at += SLOT) {
    if (slots[at + 2] !== 0) larger.set(slots.subarray(at, at + SLOT), slotOf(larger, slots[at], slots[at + 1]));
  }
  return larger;
}
