// What any code may know of tracing. While nothing is traced, each call here is one test of a variable.

export type Attributes = Readonly<Record<string, string>>;

/** A finished span, as the trace table holds it. */
export interface SpanRecord {
  readonly traceId: string;
  readonly spanId: string;
  /** Empty for a root. */
  readonly parentId: string;
  readonly name: string;
  readonly service: string;
  readonly host: string;
  /** By the wall clock of its host. */
  readonly startMs: number;
  readonly durationMs: number;
  readonly attributes: Attributes;
  /** The error's code. Its message might quote data. */
  readonly error?: string;
}

export const SPAN_LIMITS = { textLength: 512, attributes: 32, children: 1000, perCall: 500 } as const;

/** A span that has begun. */
export interface OpenSpan {
  readonly traceId: string;
  /** The W3C header that makes this span the parent of one in another process. */
  readonly traceparent: string;
  set(key: string, value: string): void;
  /** `undefined` once it has too many. */
  child(name: string): OpenSpan | undefined;
  /** Makes it the active span of `work`, and of all that `work` awaits. */
  activate<T>(work: () => Promise<T>): Promise<T>;
  end(error?: unknown): void;
}

export interface SpanScope {
  active(): OpenSpan | undefined;
  run<T>(span: OpenSpan | undefined, work: () => Promise<T>): Promise<T>;
}

let scope: SpanScope | undefined;

/** For the recorder, which sets it only while a span is open. */
export function setSpanScope(given: SpanScope | undefined): void {
  scope = given;
}

export function activeSpan(): OpenSpan | undefined {
  return scope?.active();
}

/** Runs `work`, in a span of its own if its caller is traced. */
export function traced<T>(name: string, work: () => Promise<T>, attributes?: () => Attributes): Promise<T> {
  const span = scope?.active()?.child(name);
  return span === undefined ? work() : inSpan(span, work, attributes?.());
}

/** For work that one caller happens to set off, and that is not done for that caller. */
export function untraced<T>(work: () => Promise<T>): Promise<T> {
  return scope === undefined ? work() : scope.run(undefined, work);
}

/** Runs `work` in the span, and ends the span with it. */
export async function inSpan<T>(span: OpenSpan, work: () => Promise<T>, attributes: Attributes = {}): Promise<T> {
  for (const [key, value] of Object.entries(attributes)) span.set(key, value);
  try {
    const result = await span.activate(work);
    span.end();
    return result;
  } catch (error) {
    span.end(error);
    throw error;
  }
}
