// Turns a long list of JSON mutations into an encoded batch, with only a slice of them as objects at any time.
import * as v from 'valibot';
import { checkLimit, KiB } from '../../../lib/base/limits.ts';
import { LongJson, withFields } from '../../../lib/base/long-json/reading.ts';
import type { Steps } from '../../../lib/base/runtime/steps.ts';
import { CONTINUES, FLAGS, STRIDE } from '../../../lib/data/batch.ts';
import { BatchBuilder } from '../../../lib/data/batch-builder.ts';
import { BatchEncoder } from '../../../lib/data/batch-encoder.ts';
import * as s from '../../../lib/rpc/schemas.ts';

const BATCH_BYTES = 256 * KiB;
const BATCH_ENTRIES = 4096;

const BYTES = v.optional(s.bytes);
/** Without the defaults, which valibot would validate for each update that leaves a field out. */
const UPDATE = v.strictObject({ ...s.jsonUpdate.entries, family: BYTES, qualifier: BYTES, value: BYTES });
const MUTATION = v.strictObject({ ...s.jsonMutation.entries, updates: v.array(UPDATE) });

/** A mutation whose updates are still to be validated. */
const MUTATION_HEAD = v.strictObject({ ...s.jsonMutation.entries, updates: v.unknown() });

export interface MutationReading {
  /** Validates a value, which may be long. */
  read<T>(schema: v.GenericSchema<unknown, T>, value: unknown, path: string): Steps<T>;
  /** Counts more memory against the call. */
  grow(bytes: number): void;
}

export class JsonMutations {
  private readonly encoder = new BatchEncoder();
  private builder = new BatchBuilder();
  /** Of the mutation that is being added. */
  private updates = 0;
  private mutationBytes = 0;

  constructor(private readonly reading: MutationReading) {}

  *encode(list: LongJson, path: string): Steps<Uint8Array> {
    let position = 0;
    for (const { members } of list.slices()) {
      for (const mutation of members as unknown[]) yield* this.addMutation(mutation, `${path}.${position++}`);
      yield;
    }
    this.flush();
    yield;
    return yield* this.encoder.finish();
  }

  private *addMutation(given: unknown, path: string): Steps<void> {
    const { reading } = this;
    this.updates = this.mutationBytes = 0;
    const fields = given instanceof LongJson ? yield* withFields(given, MUTATION_HEAD.entries) : given;
    const list = (fields as { updates?: unknown } | null)?.updates;
    if (!(list instanceof LongJson && list.isList && list.length > 0)) {
      const { row, updates } = yield* reading.read(MUTATION, fields, path);
      return yield* this.addUpdates(row, updates);
    }

    const { row } = yield* reading.read(MUTATION_HEAD, { ...(fields as object), updates: null }, path);
    checkLimit('entries in a request', list.length);
    for (const { members } of list.slices()) {
      const updates: s.JsonUpdate[] = [];
      for (const update of members as unknown[])
        updates.push(yield* reading.read(UPDATE, update, `${path}.updates.${this.updates + updates.length}`));
      yield* this.addUpdates(row, updates);
      yield;
    }
  }

  /** Each update repeats the row, so with a long row even a slice of them is too much for one step. */
  private *addUpdates(row: Uint8Array, updates: s.JsonUpdate[]): Steps<void> {
    const atOnce = Math.ceil(BATCH_BYTES / (row.length + 1));
    let done = 0;
    do {
      const { builder } = this;
      const { count, byteLength } = builder;
      s.toMutation({ row, updates: updates.slice(done, done + atOnce) }).appendTo(builder);
      if (this.updates > 0) builder.finish().index[count * STRIDE + FLAGS] |= CONTINUES;
      this.updates += builder.count - count;
      this.mutationBytes += builder.byteLength - byteLength;
      checkLimit('mutation size', this.mutationBytes);
      if (builder.byteLength >= BATCH_BYTES || builder.count >= BATCH_ENTRIES) {
        yield;
        this.flush();
      }
      done += atOnce;
    } while (done < updates.length);
  }

  private flush(): void {
    const before = this.encoder.memoryBytes;
    this.encoder.add(this.builder.finish());
    this.builder = new BatchBuilder();
    this.reading.grow(this.encoder.memoryBytes - before);
  }
}
