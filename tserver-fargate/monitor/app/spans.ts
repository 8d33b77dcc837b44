import * as v from 'valibot';
import { toText } from '../../../lib/base/bytes.ts';
import type { Range } from '../../../lib/data/range.ts';
import { scanSome } from './scanning.ts';
import type { Session } from './session.ts';

/** The table is an ordinary one, so whoever may write to it can put anything there. */
const storedSpan = v.pipe(
  v.string(),
  v.parseJson(),
  v.object({
    traceId: v.string(),
    spanId: v.string(),
    parentId: v.string(),
    name: v.string(),
    service: v.string(),
    host: v.string(),
    startMs: v.number(),
    durationMs: v.number(),
    attributes: v.record(v.string(), v.string()),
    error: v.optional(v.string()),
  }),
);

export type Span = v.InferOutput<typeof storedSpan>;

export interface Spans {
  readonly spans: readonly Span[];
  /** There are more than were read. */
  readonly partial: boolean;
}

const MAX_SPANS = 5000;

export async function readSpans(session: Session, table: string, range: Range): Promise<Spans> {
  const { entries, continuation } = await scanSome(session, { table, range, limit: MAX_SPANS });
  const parsed = entries.map(({ value }) => v.safeParse(storedSpan, toText(value)));
  return { spans: parsed.flatMap((each) => (each.success ? [each.output] : [])), partial: continuation !== undefined };
}
