// Reads JSON that may be long. What is long stays as bytes, until it is read one slice at a time.
import { isUtf8 } from 'node:buffer';
import { plain, toText } from '../bytes.ts';
import { invalid, messageOf } from '../errors.ts';
import { checkLimit } from '../limits.ts';
import { attach, checkAttachedEnd, jsonEndOf, parseJson, unpack } from '../packing.ts';
import type { Steps } from '../runtime/steps.ts';
import { type Outline, outline, RUN_BYTES, type Run } from './outline.ts';

export type Fields = Record<string, unknown>;

/** Stands for a long list where no list belongs. Every schema refuses it, also one that takes a list for an object. */
export const MISPLACED_LIST: readonly unknown[] = [[]];

interface Source {
  readonly json: Uint8Array;
  /** The byte strings of a packed value. Unset for plain JSON. */
  readonly attached?: Uint8Array;
}

/** Some consecutive members of a long list or object. One that is long too is a `LongJson`. */
export interface Slice {
  readonly members: unknown[] | Fields;
  /** The JSON values in it, at any depth, but not within a `LongJson`. */
  readonly values: number;
  readonly bytes: number;
}

/** A list or an object that has not been parsed. */
export class LongJson {
  constructor(
    private readonly source: Source,
    private readonly shape: Outline,
  ) {}

  get isList(): boolean {
    return this.shape.isList;
  }

  get length(): number {
    return this.shape.members;
  }

  /** In one step, so only for what is known not to be very long. */
  parseWhole(): unknown {
    const { start, end, runs } = this.shape;
    const attachedStart = runs[0]?.attachedStart ?? 0;
    const attachedEnd = runs.at(-1)?.attachedEnd ?? 0;
    return parseRun(this.source, { start, end, values: 0, attachedStart, attachedEnd }, '', '');
  }

  *slices(): Generator<Slice> {
    const [open, close] = this.isList ? '[]' : '{}';
    for (const run of this.shape.runs) {
      const members = parseRun(this.source, run, open, close) as Fields;
      if (run.nested !== undefined) {
        const value = new LongJson(this.source, run.nested);
        // Defined and not assigned, because the name may be `__proto__`.
        Object.defineProperty(members, Object.keys(members)[0], { value });
      }
      yield { members, values: run.values, bytes: run.nested ? 0 : run.end - run.start };
    }
  }
}

/** A long value within the run is parsed as an empty list. */
function parseRun({ json, attached }: Source, run: Run, open: string, close: string): unknown {
  const { start, end, nested } = run;
  const text = (from: number, to: number): string => toText(json.subarray(from, to));
  const members = nested ? `${text(start, nested.start)}[]${text(nested.end, end)}` : text(start, end);
  let parsed: unknown;
  try {
    parsed = JSON.parse(open === '' ? members.replace(/^\uFEFF/, '') : open + members + close);
  } catch (error) {
    const inWhole = (position: string): string => `${Number(position) + start - open.length}`;
    throw invalid(`Malformed JSON: ${messageOf(error).replace(/(?<=at position )\d+/, inWhole)}`);
  }
  return attached && !nested ? attach(parsed, attached, run.attachedStart, run.attachedEnd) : parsed;
}

function* readLong(source: Source): Steps<unknown> {
  const whole = yield* outline(source.json);
  if (source.attached) checkAttachedEnd(whole.attachedEnd, source.attached.length);
  const value = parseRun(source, whole, '', '');
  return whole.nested ? new LongJson(source, whole.nested) : value;
}

export function* readJson(json: Uint8Array): Steps<unknown> {
  // Decoding would replace the bad bytes, and store something that the caller never sent.
  if (!isUtf8(json)) throw invalid('Malformed JSON: it is not UTF-8. Send other bytes as {"base64": "…"}');
  checkLimit('JSON size', json.length);
  if (json.length > RUN_BYTES) return yield* readLong({ json });
  return json.length === 0 ? {} : parseJson(json);
}

export function* readPacked(packed: Uint8Array): Steps<unknown> {
  const jsonEnd = jsonEndOf(packed);
  if (jsonEnd <= RUN_BYTES) return unpack(packed);
  checkLimit('JSON size', jsonEnd - 4);
  return yield* readLong(partsOf(packed));
}

/** What `unpackOwn` gives. */
export function* unpackOwnInSteps(packed: Uint8Array): Steps<unknown> {
  return yield* built(yield* readLong(partsOf(packed)));
}

function partsOf(packed: Uint8Array): Source {
  const jsonEnd = jsonEndOf(packed);
  return { json: packed.subarray(4, jsonEnd), attached: plain(packed).subarray(jsonEnd) };
}

function* built(value: unknown): Steps<unknown> {
  if (!(value instanceof LongJson)) return value;
  const fields: [string, unknown][] = [];
  for (const { members } of value.slices()) {
    for (const [name, member] of Object.entries(members)) fields.push([name, yield* built(member)]);
    yield;
  }
  return value.isList ? fields.map(([, item]) => item) : Object.fromEntries(fields);
}

/**
 * Makes a plain object of a long one, for a schema that has only the `known` fields. Of any others it keeps one name, which
 * is enough to refuse it by. Any other value is returned as it is.
 */
export function* withFields(value: unknown, known: object, onSlice?: (slice: Slice) => void): Steps<unknown> {
  if (!(value instanceof LongJson)) return value;
  if (value.isList) return MISPLACED_LIST;
  const fields: Fields = Object.create(null);
  let hasUnknown = false;
  for (const slice of value.slices()) {
    onSlice?.(slice);
    for (const [name, member] of Object.entries(slice.members)) {
      if (Object.hasOwn(known, name)) fields[name] = member;
      else if (!hasUnknown && !(name in Object.prototype)) {
        fields[name] = null;
        hasUnknown = true;
      }
    }
    yield;
  }
  return { ...fields };
}
