// Finds where long JSON can be cut, without building any of it.
//
// One pass over the bytes follows strings and brackets. A list or an object of more than RUN_BYTES is *long*, and its
// members are divided into *runs* of about that size, each of which `JSON.parse` can take by itself. A member that is long
// too has a run to itself. Syntax within a run is left to `JSON.parse`, when and if that run is read.
import { toLatin1 } from '../bytes.ts';
import { invalid } from '../errors.ts';
import { KiB } from '../limits.ts';
import { MAX_DEPTH } from '../packing.ts';
import type { Steps } from '../runtime/steps.ts';

/** As `{},{},…` this is a few milliseconds of validation. */
export const RUN_BYTES = 4 * KiB;
const STEP_BYTES = 64 * KiB;

const [QUOTE, BACKSLASH, COMMA, DOLLAR, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('"\\,$[]{}');
const SPACE = 0x20;
const ATTACHMENT = /^"\$bytes"\s*:\s*\[\s*([\d.eE+]+)/;
const ATTACHMENT_CHARS = 160;

/** Whole members and the commas between them, as offsets into the JSON. */
export interface Run {
  readonly start: number;
  readonly end: number;
  /** At any depth, but not within `nested`. */
  readonly values: number;
  /** In a packed value, where this run's byte strings start and end among all of them. */
  readonly attachedStart: number;
  readonly attachedEnd: number;
  /** The value of the run's only member, if that is long. */
  readonly nested?: Outline;
}

/** A long list or object, from its opening bracket through its closing one. */
export interface Outline {
  readonly isList: boolean;
  readonly start: number;
  readonly end: number;
  readonly members: number;
  readonly runs: readonly Run[];
}

/** A list or object that has not ended yet. There is one for each depth, so that short ones allocate nothing. */
class Open {
  start = 0;
  commas = 0;
  runs: Run[] | undefined;
  nested: Outline | undefined;
  /** The offset, the values so far and the attached bytes so far: at the start of the run, and of the member. */
  runStart = 0;
  runValues = 0;
  runAttached = 0;
  memberStart = 0;
  memberValues = 0;
  memberAttached = 0;
}

class Scanner {
  at = 0;
  attached = 0;
  private values = 0;
  private depth = 0;
  private inString = false;
  /** The first stands for the whole text. */
  private readonly open = [new Open()];

  constructor(private readonly json: Buffer) {}

  scanTo(end: number): void {
    const { json } = this;
    let { at, inString } = this;
    for (; at < end; at++) {
      const byte = json[at];
      if (inString) {
        if (byte === BACKSLASH) at++;
        else if (byte === QUOTE) inString = false;
      } else if (byte === QUOTE) {
        inString = true;
        if (json[at + 1] === DOLLAR) this.noteAttachment(at);
      } else if (byte === COMMA) this.nextMember(at);
      else if (byte === OPEN_LIST || byte === OPEN_OBJECT) this.enter(at);
      else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) this.leave(at);
    }
    this.at = at;
    this.inString = inString;
  }

  finish(): Run {
    if (this.depth > 0 || this.inString) throw invalid('Malformed JSON: Unexpected end of JSON input');
    const { nested } = this.open[0];
    return { start: 0, end: this.json.length, values: 1, attachedStart: 0, attachedEnd: this.attached, nested };
  }

  private noteAttachment(at: number): void {
    const length = ATTACHMENT.exec(this.json.toString('latin1', at, at + ATTACHMENT_CHARS))?.[1];
    if (length === undefined) return;
    this.attached += Number(length);
    // The list and the number within `{"$bytes":[n]}` are not values of their own.
    this.values -= 2;
  }

  private enter(at: number): void {
    if (this.depth > MAX_DEPTH) throw invalid('Malformed message: it is nested too deeply');
    if (++this.depth === this.open.length) this.open.push(new Open());
    const open = this.open[this.depth];
    open.start = at;
    open.commas = 0;
    open.runs = open.nested = undefined;
    open.runStart = open.memberStart = at + 1;
    open.runValues = open.memberValues = this.values;
    open.runAttached = open.memberAttached = this.attached;
  }

  private nextMember(at: number): void {
    if (this.depth === 0) throw this.unexpected(at);
    const open = this.open[this.depth];
    this.values++;
    open.commas++;
    if (at - open.runStart >= RUN_BYTES) this.endRun(open, at);
    open.memberStart = at + 1;
    open.memberValues = this.values;
    open.memberAttached = this.attached;
  }

  private leave(at: number): void {
    if (this.depth === 0) throw this.unexpected(at);
    const open = this.open[this.depth--];
    if (at > open.memberStart) this.values++;
    if (at - open.start <= RUN_BYTES) return;

    const isList = this.json[open.start] === OPEN_LIST;
    const parent = this.open[this.depth];
    if (isList !== (this.json[at] === CLOSE_LIST)) throw this.unexpected(at);
    if (parent.nested !== undefined) throw this.unexpected(open.start);
    const isEmpty = open.commas === 0 && this.isBlank(open.runStart, at);
    if (!isEmpty) this.endRun(open, at);
    const members = isEmpty ? 0 : open.commas + 1;
    parent.nested = { isList, start: open.start, end: at + 1, members, runs: open.runs ?? [] };
  }

  private endRun(open: Open, at: number): void {
    const { nested } = open;
    if (nested !== undefined && open.memberStart > open.runStart)
      this.addRun(open, open.memberStart - 1, open.memberValues, open.memberAttached, undefined);
    this.addRun(open, at, this.values, this.attached, nested);
    open.nested = undefined;
  }

  private addRun(open: Open, end: number, values: number, attachedEnd: number, nested: Outline | undefined): void {
    const { runStart: start, runValues, runAttached: attachedStart } = open;
    // By itself it would parse as an empty list, and hide a stray comma.
    if (this.isBlank(start, end)) throw this.unexpected(end);
    open.runs ??= [];
    open.runs.push({ start, end, values: nested ? 1 : values - runValues, attachedStart, attachedEnd, nested });
    open.runStart = end + 1;
    open.runValues = values;
    open.runAttached = attachedEnd;
  }

  private isBlank(start: number, end: number): boolean {
    let at = start;
    while (at < end && this.json[at] <= SPACE) at++;
    return at === end;
  }

  private unexpected(at: number): Error {
    return invalid(`Malformed JSON: Unexpected '${toLatin1(this.json.subarray(at, at + 1))}' at position ${at}`);
  }
}

/** The whole text as one run. */
export function* outline(json: Uint8Array): Steps<Run> {
  const scanner = new Scanner(Buffer.from(json.buffer, json.byteOffset, json.length));
  while (scanner.at < json.length) {
    // Before the first step too, which a carrier takes without waiting for a turn.
    yield;
    scanner.scanTo(Math.min(json.length, scanner.at + STEP_BYTES));
  }
  return scanner.finish();
}
