import { expect, test } from 'vitest';
import { invalid } from '../../../lib/base/errors.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { SpanRecorder } from '../../../lib/base/tracing/span-recorder.ts';

const [TRACE, PARENT] = ['ab'.repeat(16), 'cd'.repeat(8)];

async function recorded(work, clock = {}) {
  const spans = [];
  const runtime = systemRuntime();
  const withClock = { ...runtime, clock: { ...runtime.clock, ...clock } };
  work(await SpanRecorder.open(withClock, { service: 'shop', host: 'web-1' }, (span) => spans.push(span)));
  return spans;
}

test('a span goes on with a valid traceparent, and otherwise begins a trace', async () => {
  const headers = [`${TRACE}-${PARENT}`, `${'0'.repeat(32)}-${PARENT}`, `${TRACE}-${'0'.repeat(16)}`, 'nonsense'];
  const [continued, ...roots] = await recorded((recorder) => {
    for (const ids of headers) recorder.start('call', `00-${ids}-01`).end();
  });
  expect(continued).toMatchObject({ traceId: TRACE, parentId: PARENT, spanId: expect.stringMatching(/^[\da-f]{16}$/) });
  const root = { traceId: expect.stringMatching(/^[\da-f]{32}$/), parentId: '' };
  expect(roots).toMatchObject([root, root, root]);
  expect(new Set([TRACE, '0'.repeat(32), ...roots.map(({ traceId }) => traceId)]).size).toBe(5);
});

test('a span is timed by the monotonic clock, ends once, and tells of an error only its code or its name', async () => {
  const now = { wall: 5000, monotonic: 10 };
  const spans = await recorded(
    (recorder) => {
      const [ours, theirs] = [recorder.start('ours'), recorder.start('theirs')];
      Object.assign(now, { wall: 0, monotonic: 12.5 });
      ours.end(invalid('private'));
      ours.end();
      theirs.end(new RangeError('private'));
    },
    { wallMs: () => now.wall, monotonicMs: () => now.monotonic },
  );
  expect(spans).toMatchObject([{ startMs: 5000, durationMs: 2.5, error: 'INVALID_ARGUMENT' }, { error: 'RangeError' }]);
});

test('attributes become text, and are kept within their limits', async () => {
  const [{ attributes }] = await recorded((recorder) => {
    const span = recorder.start('call');
    for (const [key, value] of Object.entries({ count: 7, list: [1, 2], '': 'x', none: undefined, object: {} })) {
      span.set(key, value);
    }
    for (let i = 0; i < 40; i++) span.set(`key${i}`, 'old');
    span.set('key0', 'x'.repeat(600));
    span.end();
    span.set('key1', 'late');
  });
  expect(Object.keys(attributes)).toEqual(['count', 'list', ...Array.from({ length: 30 }, (_, i) => `key${i}`)]);
  expect(attributes).toMatchObject({ count: '7', list: '1,2', key0: 'x'.repeat(512), key1: 'old' });
});

test('children past the limit are only counted', async () => {
  const spans = await recorded((recorder) => {
    const span = recorder.start('call');
    for (let i = 0; i < 1003; i++) span.child('step')?.end();
    span.end();
  });
  expect([spans.length, spans.at(-1).attributes]).toEqual([1001, { 'spans.dropped': '3' }]);
});
