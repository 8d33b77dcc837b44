// Node ends the process at a rejection or a timer's error that nobody catches. If uploaded code could cause that, each
// server that took over its table would die in turn.
import { createHook, executionAsyncResource } from 'node:async_hooks';
import { inspect } from 'node:util';
import { ignore } from '../../base/runtime/waiting.ts';

const MAX_REPORTS = 100;
const MAX_REPORT_CHARS = 2000;

/** The promises, timers and requests that uploaded code made, and those that they led to. */
const ofUploadedCode = new WeakSet<object>();
const reported = new Set<string>();
let inUploadedCode = false;
let anyTracked = false;

const tracker = createHook({
  init(_id, _type, _trigger, resource) {
    if (!inUploadedCode && !ofUploadedCode.has(executionAsyncResource())) return;
    ofUploadedCode.add(resource);
    anyTracked = true;
  },
});

function surviveIfStray(error: unknown): void {
  if (!ofUploadedCode.has(executionAsyncResource())) return;
  process.once('uncaughtException', ignore);
  const report = inspect(error).slice(0, MAX_REPORT_CHARS);
  if (reported.size >= MAX_REPORTS || reported.has(report)) return;
  reported.add(report);
  process.emitWarning(`Uploaded code left an error behind: ${report}`);
}

/** Runs synchronous code. An uncaught error in whatever it leaves to run later is only reported. */
export function catchingUncaught<T>(work: () => T): T {
  const wasWatching = anyTracked;
  inUploadedCode = true;
  tracker.enable();
  try {
    return work();
  } finally {
    inUploadedCode = false;
    // Tracking slows every promise of the thread, and well-made code needs none.
    if (!anyTracked) tracker.disable();
    // A monitor, so that every other error ends the process just as it would without this.
    else if (!wasWatching) process.on('uncaughtExceptionMonitor', surviveIfStray);
  }
}
