import { type OpenSpan, type SpanScope, setSpanScope } from './tracing.ts';

/** The part of `AsyncLocalStorage` that is used. */
interface SpanStorage {
  getStore(): OpenSpan | undefined;
  run<T>(span: OpenSpan | undefined, work: () => Promise<T>): Promise<T>;
  disable(): void;
}

/** A browser cannot tell which task is running. There, all calls belong to the span that was activated last. */
class SharedStorage implements SpanStorage {
  private readonly runs: { readonly span: OpenSpan | undefined }[] = [];

  getStore(): OpenSpan | undefined {
    return this.runs.at(-1)?.span;
  }

  async run<T>(span: OpenSpan | undefined, work: () => Promise<T>): Promise<T> {
    const run = { span };
    this.runs.push(run);
    try {
      return await work();
    } finally {
      this.runs.splice(this.runs.indexOf(run), 1);
    }
  }

  disable(): void {}
}

/** Follows spans across `await`. That slows every promise of the process, so it is done only while a span is open. */
export class OpenSpans implements SpanScope {
  private static shared: Promise<OpenSpans> | undefined;
  private readonly open = new Set<OpenSpan>();

  private constructor(private readonly storage: SpanStorage) {}

  static ofProcess(): Promise<OpenSpans> {
    // Not a literal, which a bundler for browsers would try to resolve.
    const asyncHooks = ['node', 'async_hooks'].join(':');
    OpenSpans.shared ??= import(/* webpackIgnore: true */ /* @vite-ignore */ asyncHooks).then(
      ({ AsyncLocalStorage }) => new OpenSpans(new AsyncLocalStorage()),
      () => new OpenSpans(new SharedStorage()),
    );
    return OpenSpans.shared;
  }

  add(span: OpenSpan): void {
    this.open.add(span);
    setSpanScope(this);
  }

  /** Returns whether it was open. */
  remove(span: OpenSpan): boolean {
    const wasOpen = this.open.delete(span);
    if (this.open.size === 0) {
      setSpanScope(undefined);
      this.storage.disable();
    }
    return wasOpen;
  }

  /** A loop that began in a span outlives it, and is then no longer traced. */
  active(): OpenSpan | undefined {
    const span = this.storage.getStore();
    return span !== undefined && this.open.has(span) ? span : undefined;
  }

  run<T>(span: OpenSpan | undefined, work: () => Promise<T>): Promise<T> {
    return this.open.size === 0 ? work() : this.storage.run(span, work);
  }
}
