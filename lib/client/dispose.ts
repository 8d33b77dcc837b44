// Kept in the declarations, so that they check in a project whose `lib` is older.
/// <reference lib="esnext.disposable" preserve="true" />

/** `Symbol.asyncDispose`, or what compilers of `await using` look for in a runtime that lacks it. */
export const ASYNC_DISPOSE: typeof Symbol.asyncDispose =
  Symbol.asyncDispose ?? (Symbol.for('Symbol.asyncDispose') as typeof Symbol.asyncDispose);
